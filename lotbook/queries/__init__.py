"""How Book answers: an `Enquiry`, and a module for each group of reports."""
