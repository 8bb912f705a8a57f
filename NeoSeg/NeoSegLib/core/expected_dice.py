"""A case's estimate of its own accuracy, and the words that go with it wherever it is shown."""

from dataclasses import dataclass

MAIN_GROUPS = ("cortex", "white matter")
"""The groups whose expected Dice decides the warning and a case's need of review."""
CAVEAT = "an estimate learned from simulated scans"


@dataclass(frozen=True)
class ExpectedDice:
    """The Dice that the labels of a run are expected to have. A scene stores this record, so its keys must stay."""

    by_group: dict[str, float]
    """The values by the names of ``labels.GROUPS``. A group that the scan lacks is left out."""
    changed_by: list[str]
    """What has changed the labels since the run, in words. It is empty while the estimate describes them."""

    @property
    def lowest(self) -> float | None:
        """The lower of the values of the ``MAIN_GROUPS``."""
        return min((self.by_group[group] for group in MAIN_GROUPS if group in self.by_group), default=None)

    @property
    def title(self) -> str:
        """A heading that says which labels the estimate describes."""
        return f"Expected Dice before {' and '.join(self.changed_by)}" if self.changed_by else "Expected Dice"

    def __str__(self) -> str:
        values = ", ".join(f"{group} {dice:.2f}" for group, dice in self.by_group.items())
        return f"{self.title} ({CAVEAT}): {values}."
