"""The readers of data vendors' files: corporate actions, adjustment factors and exchange rates.

Each reader records what the vendor said, oddities included. Choosing between vendors and applying
their corrections is left to `projections.actions.golden_copy`.

- `edi_files`: the file names and the framing that all daily feeds from Exchange Data International
  (EDI) share.
- `se_feed`: EDI's corporate actions. Its columns are in `action_rows`, since manual actions use
  them too.
- `factor_feeds`: EDI's adjustment factors, in AF and AJ files.
- `databento`: Databento's corporate actions and adjustment factors.
- `asx_report`: ASX's daily dilution report.
- `central_banks`: the exchange rates of the European Central Bank and the Reserve Bank of
  Australia.
"""
