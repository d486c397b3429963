"""Search queries, and the hits and counts that they give."""
