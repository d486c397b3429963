"""Imports a new or revised source into its draft, and keeps the work that people have done."""
