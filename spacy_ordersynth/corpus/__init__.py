"""Defines sentences and trees in memory, and the operations on their columns and comments."""
