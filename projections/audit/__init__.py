"""The reports that an auditor asks for: why a figure is what it is, and what has changed it.

Each module works from one or more replays, and `lotbook.queries` calls it for one command.

Where a figure came from:

- `explanation` lists the steps that produced a lot or a tax row (`explain`).
- `lineage` builds a security's family tree (`lineage`), and `flows` follows basis along it.
- `log` lists the loads (`log`).

What has changed:

- `restatement` compares the figures at two known-at points (`diff`), by their `figure_keys`.
- `attribution` finds the loads that caused each difference, and `timeline` saves it most replays.
- `periods` reports changes to a closed period, by comparing the amounts in `closed_amounts`.
- `digests` makes the digest of a closed period.

Whether the figures are right:

- `reconciliation` compares holdings with a custodian's (`reconcile`).
- `causes` suggests a cause for each break.
- `conservation` shows that each account's basis adds up (`verify`).
- `acceptances` decides which review items a person has signed off (`accept`).
"""
