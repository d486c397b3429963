"""Teamwork on the texts of a treebank: merging copies, and measuring agreement."""
