"""Values, events and aggregates. Nothing here does I/O."""
