"""Lookups that a calculation makes as it goes: the policy, prices and exchange rates.

`projections.actions.reference_data.ReferenceData` holds one of each, together with the security
master and the corporate actions.

- `resolved_policy` applies the policy's entries to particular securities and actions.
- `quotes` finds a listing's prices, under whichever names they were loaded.
- `rates` finds an exchange rate, inverting or crossing the loaded rates if necessary.
"""
