"""The learned prior: a small 3D U-Net that was trained mostly on simulated scans, and what follows from its output."""
