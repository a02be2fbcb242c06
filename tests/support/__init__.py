"""Helpers that the tests share. Start with `desk`, which most tests use."""
