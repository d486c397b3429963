"""Trains the in-context network on synthetic languages that are derived from treebanks."""
