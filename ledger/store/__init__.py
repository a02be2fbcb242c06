"""The event store: the eventsourcing application, its mapper and its recorder."""
