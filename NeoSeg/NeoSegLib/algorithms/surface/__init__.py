"""Cortical surfaces. This package makes meshes from labels, measures them, and registers them on the sphere.

Start reading at ``cortex``.
"""
