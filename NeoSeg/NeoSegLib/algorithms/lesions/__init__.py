"""Lesions: finding tissue that fits no class where it lies, and keeping it out of all that expects healthy anatomy."""
