"""HTML rendering of sentences and reports."""
