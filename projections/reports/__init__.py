"""Schedules: a replay's results as flat rows, which can be stored. Reports are drawn from them."""
