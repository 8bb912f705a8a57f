"""Resampling, filtering and morphology."""
