"""What the sections share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import qt


@contextmanager
def silent(widget: Any) -> Iterator[Any]:
    """What the panel itself sets is not taken for the user's doing."""
    was = widget.blockSignals(True)
    try:
        yield widget
    finally:
        widget.blockSignals(was)


class Table:
    """A read-only ``QTableWidget``. Showing the same rows again leaves its selection and scrolling alone."""

    def __init__(self, widget: Any, header: Sequence[str], wide: int) -> None:
        self.widget, self._rows = widget, list[list[str]]()
        widget.columnCount = len(header)
        widget.setHorizontalHeaderLabels(list(header))
        widget.verticalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        for column in range(len(header)):
            mode = qt.QHeaderView.Stretch if column == wide else qt.QHeaderView.ResizeToContents
            widget.horizontalHeader().setSectionResizeMode(column, mode)

    @property
    def selected(self) -> int | None:
        return row if 0 <= (row := self.widget.currentRow()) < len(self._rows) else None

    def select(self, row: int | None) -> None:
        with silent(self.widget):
            self.widget.setCurrentCell(-1 if row is None else row, 0)

    def show(self, rows: list[list[str]]) -> None:
        """Each cell that is set lays the whole table out again, so only those that differ are."""
        with silent(self.widget):
            self.widget.rowCount = len(rows)
            for row, cells in enumerate(rows):
                for column, text in enumerate(cells):
                    if row >= len(self._rows) or text != self._rows[row][column]:
                        self.widget.setItem(row, column, qt.QTableWidgetItem(text))
        self._rows = rows


def add_key(key: str, button: Any, action: Callable[[], None]) -> None:
    """The key works anywhere in Slicer's window, while the button is on the screen and enabled."""
    shortcut = qt.QShortcut(qt.QKeySequence(key), button)
    shortcut.activated.connect(lambda: action())
    button.clicked.connect(lambda: action())
    button.toolTip = f"{button.toolTip} ({key})"
