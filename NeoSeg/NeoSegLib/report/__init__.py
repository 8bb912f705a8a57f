"""The report that shows whether to trust a result."""
