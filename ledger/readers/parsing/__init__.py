"""From bytes to rows with typed cells."""
