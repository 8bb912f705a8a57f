"""The tests behind 'Reload and Test', which click through each panel in the desktop application."""
