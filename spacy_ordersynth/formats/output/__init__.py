"""Writes output files atomically, and refuses to overwrite a person's edits."""
