"""The facts that are in force at one point in the log."""
