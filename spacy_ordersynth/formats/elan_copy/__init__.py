"""Writes a copy of an ELAN file with the annotation of its draft as dependent tiers.

`builder.build_elan_copy` runs these steps in order: `document` indexes the source's XML, `matching`
pairs the draft's sentences with the source's units, `anchoring` finds the annotation of each word,
and `tiers` formats the new tiers, which `document` then inserts.
"""
