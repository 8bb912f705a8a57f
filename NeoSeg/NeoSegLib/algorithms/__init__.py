"""Algorithms on arrays and volumes. They know nothing of files or cases."""
