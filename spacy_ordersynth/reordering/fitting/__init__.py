"""Fits the weights of an order model, on trees or on tagged text."""
