"""Actions derived from EDI's AF feed and from Databento's corporate actions.

These feeds state an action's terms, but not its allocation or market values. Each record is
translated into `VendorTerms` and then restated as the SE feed's records, so that one engine applies
an action whatever its source. `in_force` runs this translation:

- `af` reads the terms in AF records, and `af_order` infers their order within a day.
- `databento` finds Databento's records in force, and `databento_terms` reads the terms in each.
- `databento_fields` flags any field or value in those records that lotbook has no rule for.
- `dividend_types` interprets the codes for types of dividend, which both vendors use.
- `dividend_breakdown` reads the records that say what a dividend is made of.
- `vendor_terms` defines `VendorTerms`, and turns them into record sets.

These feeds also know things that matter even if another source's version of an action is chosen.
`supplements` applies them after that choice, in this order:

- `feed_versions` fills in details, such as the day of payment, from the versions passed over.
- `cancellations` flags an action that Databento has cancelled or moved.
- `breakdown_matching` attaches each breakdown to its dividend.
"""
