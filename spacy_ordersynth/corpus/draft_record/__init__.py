"""Records which cells of a draft a model predicted, and detects a user's edits."""
