"""Evidence from interlinear glosses: tags, FEATS and lemmas."""
