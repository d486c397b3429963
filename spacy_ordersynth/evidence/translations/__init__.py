"""Evidence from translations, whose tags are projected onto an untagged text."""
