"""Price adjustment factors: which are in force, and which of several sources counts."""
