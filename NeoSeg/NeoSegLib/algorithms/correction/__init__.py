"""A person's edits: finding them in an edited copy, holding them, and letting them pull the boundary."""
