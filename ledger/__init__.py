"""What is recorded: the domain, the file readers and the event store."""
