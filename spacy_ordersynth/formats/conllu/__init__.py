"""Reads and writes sentences as CoNLL-U, TokenLists and DocBins, and finds them in UD releases."""
