"""Reads and writes files: CoNLL-U, text, interlinear text, dictionaries, rules and models."""
