"""This package holds the atlases that ship with NeoSeg."""
