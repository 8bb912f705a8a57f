"""The most that NeoSeg takes on. Each is checked before the memory for it is taken."""

MOST_VOXELS = 512**3
MOST_TABLE_BYTES = 50_000_000
MOST_MEASURES_BYTES = 2_000_000_000
"""Of a cohort's own table, which has some 400 rows for each scan."""
MOST_ARRAY_BYTES = 4_000_000_000
"""Of one of a case's archives, unpacked."""
MOST_ENTRIES = 5000
"""Of a library."""
MOST_DICOM_FILES = 50_000
"""In and below a DICOM folder."""
