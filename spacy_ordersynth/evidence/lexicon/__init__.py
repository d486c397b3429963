"""Evidence from the user's dictionaries: tags, lemmas and FEATS."""
