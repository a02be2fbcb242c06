"""What corporate actions do to lots."""
