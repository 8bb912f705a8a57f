"""Text as a person reads it: which spellings are the same, and how a number is written."""

import math
import re
import unicodedata

_DASHES = re.compile("[\u2010-\u2015\u2212]")


def tidied(text: str) -> str:
    """Remove what cannot be seen: zero-width characters, and spaces that are doubled, non-breaking or at the ends."""
    if not text.isascii():
        text = "".join(x for x in unicodedata.normalize("NFC", text) if unicodedata.category(x) != "Cf")
    return " ".join(text.split())


def folded(text: str) -> str:
    """Return a key for comparing texts. It ignores case, character width, and the dashes or spaces between words."""
    plain = _DASHES.sub("-", unicodedata.normalize("NFKC", tidied(text))).casefold()
    return re.sub(r"(?<=[^\W_])[\s_-]+(?=[^\W_])", " ", plain)


def shown(value: float, decimals: int, unit: str = "") -> str:
    """Format a number for a person to read. NaN, which means not measured, becomes "n/a"."""
    return "n/a" if math.isnan(value) else f"{value:.{decimals}f}{unit}"
