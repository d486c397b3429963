"""Evidence from the user's rules."""
