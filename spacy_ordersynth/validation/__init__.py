"""Validation of annotated sentences, and detection of probable annotation errors."""
