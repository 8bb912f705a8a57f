"""Manual corrections. This package finds the edits in an edited copy, holds them, and lets them pull boundaries."""
