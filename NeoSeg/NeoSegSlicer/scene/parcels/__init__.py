"""The nodes and views of the NeoSurfaceParcel module."""
