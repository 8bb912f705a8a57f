"""The warning about parameters that were set, and have no effect."""

from collections.abc import Collection

from ...core.findings import Finding
from ...core.parameters import Parameters


def check_unused(
    who: str, chosen: Parameters, before: Parameters, groups: Collection[str], advice: str = ""
) -> list[Finding]:
    """Warn of the parameters in ``groups`` whose ``chosen`` values differ from those ``before``."""
    unused = chosen.differences(before, groups)
    return [Finding("unused-parameter", f"{who} does not use {', '.join(unused)}. {advice}".strip())] if unused else []
