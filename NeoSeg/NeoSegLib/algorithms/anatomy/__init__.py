"""Names the anatomical structures in a tissue segmentation, and checks that the result is plausible."""
