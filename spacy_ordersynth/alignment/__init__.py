"""Reads parallel text, aligns its words, and holds the aligned trees."""
