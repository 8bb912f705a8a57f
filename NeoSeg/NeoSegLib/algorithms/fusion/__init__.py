"""This package does multi-atlas patch fusion, which labels a target scan from labelled scans that resemble it."""
