"""Actions derived from the terms in AF records and in Databento's corporate actions.

These feeds state an action's terms, but not its allocation or market values. Each vendor's module
translates a record into `Terms`, and `terms.py` restates those as the SE feed's records, so that
one engine applies an action whatever its source.
"""
