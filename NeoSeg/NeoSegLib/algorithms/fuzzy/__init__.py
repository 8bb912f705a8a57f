"""Adaptive fuzzy c-means."""
