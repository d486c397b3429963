"""Scores parsed trees against gold trees."""
