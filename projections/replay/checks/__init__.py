"""Checks that look across rows, records and accounts."""
