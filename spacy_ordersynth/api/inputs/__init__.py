"""Resolves the arguments of a job, such as paths and `TokenList`s, to sentences and models."""
