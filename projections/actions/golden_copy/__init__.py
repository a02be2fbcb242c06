"""Which records of corporate actions count."""
