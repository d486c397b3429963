"""Predicts UPOS tags."""
