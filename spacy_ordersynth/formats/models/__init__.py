"""Reads and writes stored models, and migrates those of earlier releases."""
