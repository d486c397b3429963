"""Provides the baseline models: an easy-first parser, a relation labeller and a tagger."""
