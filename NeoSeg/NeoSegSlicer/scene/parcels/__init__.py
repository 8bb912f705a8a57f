"""The NeoSurfaceParcel module."""

MODULE = "NeoSurfaceParcel"
