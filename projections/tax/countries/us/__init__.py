"""The United States. Sections are of the Internal Revenue Code."""
