"""The library folder."""
