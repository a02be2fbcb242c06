"""Accounting and tax cases, written in Markdown and run through the command line."""
