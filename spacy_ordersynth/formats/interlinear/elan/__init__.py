"""Reads glossed text from ELAN, whose tiers have arbitrary names and form a hierarchy.

`reader.read_elan` runs these steps in order: `document` parses the XML, `speakers` normalizes the
tier names, `links` attaches each annotation to its parent, `hierarchy` assigns the roles, and
`reader` builds the utterances.
"""

from .reader import read_elan

__all__ = ["read_elan"]
