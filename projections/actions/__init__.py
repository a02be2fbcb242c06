"""Corporate actions: from the records in the log to the actions that a holder gets.

Records come from EDI's SE feed (which gives an action's terms, allocation and market values), from
EDI's AF feed of price adjustment factors, from Databento, and from manual files. They are
corrected, repeated and contradicted. This package reduces them to one `Action` for each choice of
each event.

- `reference_data` runs the whole process, and is what the rest of lotbook asks for actions.
- `golden_copy` decides which records are in force, and which source's version of an action applies.
- `terms` builds an `Action` from its records, with exact ratios and an allocation of the basis.
- `action` defines the result: `Action`, `Leg` and `EventOptions`.

The other modules serve the code that applies actions to lots and to baskets:

- `action_types` classifies an action by the formula that it needs.
- `same_day_order` orders the actions of one ex-date.
- `splits` works out what one unit has become through splits and bonus issues.
- `spellings` finds actions that were recorded under another spelling of a security's name.
"""
