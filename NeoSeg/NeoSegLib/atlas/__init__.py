"""The built-in atlas."""
