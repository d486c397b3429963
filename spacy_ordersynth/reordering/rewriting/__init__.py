"""Rewrites a sentence in a new word order, and keeps as much annotation as possible."""
