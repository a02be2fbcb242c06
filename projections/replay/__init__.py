"""The day-by-day replay, and the checks around it."""
