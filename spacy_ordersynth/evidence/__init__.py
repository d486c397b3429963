"""The evidence sources that a draft learns from. Each is optional, and they can be combined.

`pipeline/evidence_protocol.py` defines the interface of a source and lists the sources.
`pipeline/combiner/` combines their predictions.
"""
