"""Calculating price factors from the terms of actions, by ASX's method for dilution factors.

This serves the `dilution` command, which reads a file of terms and needs no vendor's factors.

- `calculator` groups the file's rows by security and ex-date, finds the prices that they need, and
  combines each day's factors. It also allocates the basis in a spin-off.
- `formulas` has the formula for each kind of event.
"""
