import unicodedata

from NeoSegLib.report.pdf_text import markup
from NeoSegLib.report.right_to_left import as_drawn


def test_markup_stays_text_and_no_character_is_dropped():
    assert markup("<b>é & 1\n2") == "&lt;b&gt;é &amp; 1<br/>2"
    assert "山田</font>" in markup("山田")
    assert markup("\U000f0000") == "[U+F0000]"


def test_arabic_is_joined_and_runs_from_right_to_left_within_other_text():
    drawn = as_drawn("Dr محمد on 25")
    assert (drawn[:3], drawn[7:]) == ("Dr ", " on 25")
    names = [unicodedata.name(x).removeprefix("ARABIC LETTER ").removesuffix(" FORM") for x in drawn[3:7]]
    assert names == ["DAL FINAL", "MEEM MEDIAL", "HAH MEDIAL", "MEEM INITIAL"]


def test_the_lines_of_a_long_hebrew_text_keep_their_order():
    words = ["שלום"] * 8 + ["עולם"] * 8
    first, second = as_drawn(" ".join(words)).split("\n")
    assert first[::-1].split() + second[::-1].split() == words
