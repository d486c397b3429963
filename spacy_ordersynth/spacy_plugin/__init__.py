"""The spaCy front end. spaCy always imports it, so it must not load torch or numba."""
