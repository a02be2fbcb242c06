"""What rows of activity do to lots."""
