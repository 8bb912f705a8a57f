"""Slice-to-volume reconstruction of one isotropic volume from stacks of thick slices (Kuklisova-Murgasova 2012)."""
