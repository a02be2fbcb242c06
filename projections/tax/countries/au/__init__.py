"""Australia. Sections are of the Income Tax Assessment Act 1997."""
