"""Downloading vendors' files into a folder, for the `fetch` command.

A download reaches the book only by being loaded like any other file, so the folder keeps the
evidence for every record. docs/fetching.md describes the behaviour.

- `job` runs one fetch: it locks the folder, downloads, and loads what is new.
- `folder` writes each file completely or not at all.
- `edi` chooses which of EDI's files to download. It uses `sftp`, which `sftp_settings` configures.
- `databento` chooses what to request from Databento and keeps the new records. It uses
  `reference_api` for the requests, and `withdrawals` for factors that have disappeared.
- `guards` keeps passwords and keys out of error messages.

The vendors' libraries are an optional extra, so the modules that need them are imported on use.
"""

from typing import Literal

# The two data sets that Databento offers.
Dataset = Literal["factors", "actions"]
