"""The golden copy: one agreed version of each corporate action, from all of the records loaded.

The first stage decides which records are in force. It comes before any security has been
identified, and `in_force` runs all of it except the part for price factors:

- `record_sets` groups records into actions.
- `vendor_corrections` applies the SE feed's rescinds and re-issues.
- `factor_records` does the same for price factors, and `absent_factors` finds those that Databento
  dropped with no rescind. `factor_lookup` later gives each factor its listing.
- `other_vendors` derives actions from AF and Databento.
- `manual_corrections` applies the corrections in manual files, and any manual rescind of a vendor's
  action.

The second stage chooses among the versions of each security's actions:

- `manual_overrides` sets aside the vendors' actions that manual actions replace.
- `listing_priority` chooses among the exchanges and feeds of one kind of source.
- `source_priority` chooses among kinds of source.
- `version_ranking` has the steps that those two share with the choice among price factors.
"""
