"""Pure functions that edit a drafted sentence's cells, words and boundaries.

Each function takes a sentence whose provenance records which cells are predicted and which are
fixed by the user, and returns a sentence with updated provenance. Word indices are 0-based.
"""
