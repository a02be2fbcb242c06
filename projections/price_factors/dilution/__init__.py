"""Calculating factors from an action's terms."""
