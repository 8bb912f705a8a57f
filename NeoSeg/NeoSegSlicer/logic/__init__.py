"""What each module does. It has no widgets and imports no Qt, so any front end can drive it."""
