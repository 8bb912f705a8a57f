"""The nodes and views of the NeoSegLongitudinal module."""
