"""Trains the network on treebanks, and on synthetic languages made from them."""
