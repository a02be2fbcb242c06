"""The security master: which names mean the same security, and on which dates.

Records and trades name securities by ticker, ISIN or a vendor's id. Tickers change and are reused,
and ISINs change too, so no name can serve as an identity. The security master is not stored. It is
built from the facts in force whenever `ReferenceData` is, so a late record of a change of ticker
also corrects the meaning of earlier trades.

- `identity_resolution` builds the master from the records and from the names in the activity.
- `master` defines the result, and looks up what a name means on a date.
"""
