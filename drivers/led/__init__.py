"""LED controller cards that hold their own fonts and are sent text."""
