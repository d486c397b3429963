"""Combines the predictions of the evidence sources with those of the components."""
