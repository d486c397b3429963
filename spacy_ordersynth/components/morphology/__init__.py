"""Predicts FEATS, XPOS and lemmas."""
