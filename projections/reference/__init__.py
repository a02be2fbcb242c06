"""Market prices: those in the book, and a user's own, back-adjusted."""
