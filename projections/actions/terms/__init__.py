"""What the records of a corporate action say."""
