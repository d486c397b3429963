"""Implements parallel guidance with entropy regularisation (Ma and Xia 2014)."""
