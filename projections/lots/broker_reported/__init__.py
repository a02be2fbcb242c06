"""What an account reports of its own holdings, counted once beside the feed."""
