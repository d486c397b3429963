"""Matches the user's rules against sentences, and drafts around the cells that they set."""
