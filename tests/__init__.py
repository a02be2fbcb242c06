"""lotbook's test suite."""
