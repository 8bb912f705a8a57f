"""Progress of long work."""

from collections.abc import Callable
from dataclasses import dataclass

ProgressCallback = Callable[[float, str], None]
"""Called with the fraction done and the name of the present step. It cancels the work by raising ``Cancelled``."""


@dataclass(frozen=True)
class Progress:
    """Reports the progress of one step, from 0 to 1, as the span from ``start`` to ``stop`` of the whole job."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, fraction: float, step: str) -> None:
        if self.callback is not None:
            self.callback(self._overall(fraction), step)

    def part(self, start: float, stop: float) -> "Progress":
        """Return the reporter for a smaller step that takes up the span from ``start`` to ``stop`` of this one."""
        return Progress(self.callback, self._overall(start), self._overall(stop))

    def _overall(self, fraction: float) -> float:
        return self.start + fraction * (self.stop - self.start)


SILENT = Progress()
