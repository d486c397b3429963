"""Provides general learning algorithms: linear models, CRFs, tree decoders and optimizers."""
