"""Ranks several source treebanks for a target, and mixes the best into one treebank."""
