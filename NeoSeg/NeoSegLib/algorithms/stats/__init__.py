"""Measures of label maps."""
