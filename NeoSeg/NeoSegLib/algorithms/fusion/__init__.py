"""Multi-atlas patch fusion: labelling a scan from labelled ones that look like it."""
