"""Learns from gold sentences, and from the unannotated text, where words and sentences end."""
