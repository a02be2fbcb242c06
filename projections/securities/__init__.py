"""Which names are one security, and when."""
