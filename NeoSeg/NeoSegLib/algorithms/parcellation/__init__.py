"""Labelling one child's cortices together (Li et al. 2014). Start reading at ``terms``."""
