"""The process in which the engine works for Slicer."""
