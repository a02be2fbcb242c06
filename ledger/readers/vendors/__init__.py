"""Readers of data vendors' files."""
