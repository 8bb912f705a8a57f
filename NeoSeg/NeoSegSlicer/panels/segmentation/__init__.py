"""The NeoSeg panel: one file a section. Each passes clicks to the logic, and shows its state in ``refresh``."""
