"""Tests of the event log, the read models and the databases that hold them."""
