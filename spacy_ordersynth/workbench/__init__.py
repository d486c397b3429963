"""The web front end for correcting a draft. The editing logic is in the `editing` package."""
