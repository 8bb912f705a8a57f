"""The NeoSegLongitudinal module: one child over time."""

MODULE = "NeoSegLongitudinal"
