"""Evidence from the user's edits of a draft."""
