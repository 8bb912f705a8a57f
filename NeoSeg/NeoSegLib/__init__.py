"""The NeoSeg engine. Internal: programs use the ``neoseg`` package, whose names are stable."""
