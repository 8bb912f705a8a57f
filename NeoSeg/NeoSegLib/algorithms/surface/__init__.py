"""Cortical surfaces: from labels to meshes, their measures, and their registration on the sphere."""
