"""Provides exact expectations and samples under an order model, as compiled dynamic programs."""
