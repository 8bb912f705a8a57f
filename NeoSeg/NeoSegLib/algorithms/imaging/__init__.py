"""This package resamples and filters images, and does morphology on masks."""
