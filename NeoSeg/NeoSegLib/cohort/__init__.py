"""Many children at once: a BIDS App on Dask, the group's tables, and statistics. Start reading at ``run``."""
