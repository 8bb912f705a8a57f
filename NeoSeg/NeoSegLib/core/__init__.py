"""The types that every layer shares. Needs nothing but numpy."""
