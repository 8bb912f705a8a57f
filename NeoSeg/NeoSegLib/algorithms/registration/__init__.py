"""This package registers the atlas to a scan, and a T1 scan to the T2 scan of the same session."""
