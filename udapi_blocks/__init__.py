"""Provides Udapi blocks, which are installed as `udapi.block.ordersynth`."""
