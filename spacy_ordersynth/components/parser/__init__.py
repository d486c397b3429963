"""Provides the dependency parser: its network, its decoders, and its fine-tuning on gold trees."""
