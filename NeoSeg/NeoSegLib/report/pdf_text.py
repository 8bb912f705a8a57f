"""Turns any text into markup for ReportLab's paragraphs, with a font that has each character."""

import os
import sys
from contextlib import suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

from .right_to_left import as_drawn

_FONT_FOLDERS = {
    "win32": (Path(os.environ.get("WINDIR", "C:/Windows"), "Fonts"),),
    "darwin": (Path("/System/Library/Fonts"), Path("/Library/Fonts")),
}.get(sys.platform, (Path("/usr/share/fonts"),))
_WIDE_FONTS = (
    "dejavusans.ttf",
    "arial unicode.ttf",
    "arial.ttf",
    "segoeui.ttf",
    "nirmala.ttf",
    "msyh.ttc",
    "malgun.ttf",
    "wqy-*.ttc",
    "droidsansfallback*.ttf",
    "notosans*-regular.ttf",
)
"""The system's fonts that are tried, in this order, for a character that PDF's own fonts lack."""
_CID_FONTS = {
    "gb2312": "STSong-Light",
    "shift_jis": "HeiseiKakuGo-W5",
    "euc_kr": "HYGothic-Medium",
    "gbk": "STSong-Light",
}
"""If the system has none, the PDF reader supplies the font for Chinese, Japanese and Korean, by these encodings."""
_PLAIN = str.maketrans({"→": "to"})


def markup(text: str) -> str:
    """Escape a text, and choose its fonts. A character that no font has is written as its code, as in [U+0915]."""
    parts = []
    for font, characters in groupby(as_drawn(text).translate(_PLAIN), _font_for):
        run = "".join(characters)
        if font is None:
            parts.append("".join(f"[U+{ord(x):04X}]" for x in run))
        else:
            parts.append(f'<font name="{font}">{escape(run)}</font>' if font else escape(run))
    return "".join(parts).replace("\n", "<br/>")


@cache
def _font_for(character: str) -> str | None:
    """Return the name of a font that has the character, an empty name for the paragraph's own, or None."""
    if character.encode("cp1252", "ignore"):
        return ""
    for file in _font_files():
        if (font := _loaded(file)) is not None and ord(character) in font.face.charToGlyph:
            return str(font.fontName)
    for encoding, name in _CID_FONTS.items():
        if character.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(name))
            return name
    return None


@cache
def _font_files() -> list[Path]:
    files = sorted(file for folder in _FONT_FOLDERS for file in folder.rglob("*.[tT][tT][fFcC]"))
    return [file for pattern in _WIDE_FONTS for file in files if Path(file.name.lower()).match(pattern)]


@cache
def _loaded(file: Path) -> TTFont | None:
    with suppress(Exception):  # a font may be damaged, or forbid embedding
        pdfmetrics.registerFont(font := TTFont(file.stem, file))
        return font
    return None
