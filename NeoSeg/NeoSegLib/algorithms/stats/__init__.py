"""This package measures and compares label maps, and computes the statistics of a cohort."""
