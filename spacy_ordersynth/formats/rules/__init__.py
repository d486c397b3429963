"""Reads the rules that a user writes, and applies those that split a text."""
