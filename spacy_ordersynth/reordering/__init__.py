"""Reorders trees with a realization model of how a language orders each head's dependents."""
