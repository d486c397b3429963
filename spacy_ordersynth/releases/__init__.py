"""Generation of a Universal Dependencies release from checked sentences."""
