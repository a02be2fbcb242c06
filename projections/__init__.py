"""What is derived. Pure: events in, rows out."""
