"""Preprocessing, which makes a masked brain without bias on the working grid. Start reading at ``prepare``."""
