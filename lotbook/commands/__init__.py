"""What the web pages need beyond Book. None of it is public."""
