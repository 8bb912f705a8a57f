"""The version of the package. Stored formats have versions of their own."""

VERSION = "0.1.0"


def version_fault(found: object, known: int) -> tuple[str, str]:
    """Return the cause and the remedy for a stored file whose ``format_version`` is not the ``known`` one."""
    if isinstance(found, int) and found > known:
        return f"its format version is {found}, and this NeoSeg reads {known}", "Upgrade NeoSeg"
    return f"its format_version is {found!r}", f"It should be the number {known}"
