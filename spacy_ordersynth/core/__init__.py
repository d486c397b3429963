"""Provides what every package needs: errors, settings, progress, text files and concurrency."""
