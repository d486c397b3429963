"""Holds the atlas of real languages' orders."""
