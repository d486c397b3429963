"""Implements projection and treebank translation (Tiedemann and Agić 2016)."""
