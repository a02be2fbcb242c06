"""The first step of every calculation: finding the facts in force at a known-at point.

The log holds everything that was ever recorded, including files that were later undone or replaced,
and rows that were cancelled. These modules leave those out:

- `facts` defines `EffectiveFacts`, the input to every projection.
- `activity_in_force` finds the rows of activity that count, each of them once.
- `rereads` applies what a later reading of a file has replaced.

Two more modules let a few accounts be replayed without reading the whole book:

- `account_groups` finds the accounts that must be replayed together.
- `references` summarises what a replay needs to know about all the other accounts.
"""
