"""The panel of the NeoSeg module, with one file for each section."""
