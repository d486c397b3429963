"""Combines the four components and the evidence sources into one draft model.

`fitting.py` fits a model, `draft_model.py` defines and updates it, and `streaming.py` applies it to
a text. Import these modules lazily, since many jobs do not draft.
"""
