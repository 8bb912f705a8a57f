"""What the desktop application adds to slicer-core, as far as NeoSeg uses it. The scene and its nodes are real."""
