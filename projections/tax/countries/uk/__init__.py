"""The United Kingdom. Sections are of the Taxation of Chargeable Gains Act 1992."""
