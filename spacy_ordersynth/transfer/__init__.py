"""Implements cross-lingual parser transfer: four published methods, and tree completion.

`projection.py` selects among the methods that project trees.
"""
