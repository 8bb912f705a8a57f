"""Puts Arabic and Hebrew into the order and the joined forms in which they are drawn, which ReportLab does not do."""

import re
import textwrap
import unicodedata

_LETTER = "[\u0590-\u065f\u066a-\u06ef\u06fa-\u08ff]"  # without the digits, which run from left to right
_RUN = re.compile(f"{_LETTER}+(?:[ .,'-]+{_LETTER}+)*")
_LINE_LETTERS = 40  # a longer run is broken here, since its lines would otherwise come out from the last to the first
_FORMS = {
    (chr(int(parts[1], 16)), parts[0].strip("<>")): chr(code)
    for code in (*range(0xFB50, 0xFC00), *range(0xFE70, 0xFF00))
    if len(parts := unicodedata.decomposition(chr(code)).split()) == 2
}
"""The presentation form of each Arabic letter in each position of a word, from Unicode's own table."""


def as_drawn(text: str) -> str:
    """Return a text whose right-to-left runs are joined and reversed. The rest is unchanged."""

    def drawn(run: re.Match[str]) -> str:
        lines = textwrap.wrap(_joined(run[0]), _LINE_LETTERS)
        return "\n".join(line[::-1].replace(" ", "\N{NO-BREAK SPACE}") for line in lines)

    return _RUN.sub(drawn, text)


def _joined(run: str) -> str:
    places = [n for n, x in enumerate(run) if not unicodedata.combining(x)]
    letters, shaped = [" ", *(run[n] for n in places), " "], list(run)
    for place, before, own, after in zip(places, letters, letters[1:], letters[2:], strict=False):
        position = ("isolated", "initial", "final", "medial")[2 * _joins(before, own) + _joins(own, after)]
        shaped[place] = _FORMS.get((own, position), own)
    return "".join(shaped)


def _joins(first: str, second: str) -> bool:
    return (first, "initial") in _FORMS and (second, "final") in _FORMS
