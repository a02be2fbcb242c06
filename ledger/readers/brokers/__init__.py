"""The readers of brokers' exports.

An export mixes trades with dividends, reorganisations, deposits and fees, all in the broker's own
words. Each reader decides what a row is and passes it to a `BrokerStatement`, which turns it into
activity in the same way for every broker.

- `recognition` identifies the broker from the file's content, and calls its reader.
- `flex` reads Interactive Brokers' Flex statements, and needs the `brokers` extra.
- `ofx` reads OFX, with `ofx_tree` for its markup.
- `schwab` and `trading212` read those brokers' CSV files.
- `mapped` reads any other table through a column mapping, which `mapping` loads. The built-in
  mappings are in the `mappings` folder.
- `symbols` turns a broker's symbol into a security's name.
- `statement` builds the activity, and gives every row an id.
"""
