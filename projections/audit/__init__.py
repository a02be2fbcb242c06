"""An auditor's questions: why a figure is what it is, and what has changed it."""
