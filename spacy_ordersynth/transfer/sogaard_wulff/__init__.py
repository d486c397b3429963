"""Implements the weighting and combining of source languages (Søgaard and Wulff 2012)."""
