"""What runs inside Slicer. It imports only what Slicer bundles; the engine works in another process."""
