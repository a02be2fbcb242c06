"""The replay of activity and corporate actions into lots and taxable items."""
