"""Limits on the size of inputs. Each is checked before the memory for the input is allocated."""

MOST_VOXELS = 512**3
MOST_TABLE_BYTES = 50_000_000
MOST_MEASURES_BYTES = 2_000_000_000
"""The largest table of a cohort's measures, which has some 400 rows for each scan."""
MOST_ARRAY_BYTES = 4_000_000_000
"""The largest unpacked size of one of a case's archives of arrays."""
MOST_ENTRIES = 5000
"""The most entries in a library."""
MOST_DICOM_FILES = 50_000
"""The most files in a DICOM folder and its subfolders."""
FEWEST_STACKS, MOST_STACKS = 2, 8
"""A volume is reconstructed from so many stacks."""
