"""Evidence from annotated sentences."""
