"""Adaptive fuzzy c-means, which is the method ``afcm``."""
