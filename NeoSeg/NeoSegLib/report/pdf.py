"""The report as a PDF, with the same content as the web page apart from the surfaces, parcels and parameters."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from reportlab import platypus
from reportlab.graphics import shapes
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle

from ..core.expected_dice import CAVEAT
from ..core.version import VERSION
from .charts import Chart
from .content import DISCLAIMER, Content, Table
from .methods import references_in, sentences_of
from .pdf_text import markup
from .pictures import JPEG
from .slices import COLOURS

_MARGIN, _PICTURES_IN_A_ROW, _CHARTS_IN_A_ROW = 42, 4, 2
_WIDTH = A4[0] - 2 * _MARGIN - 12
_BODY = ParagraphStyle("body", fontName="Helvetica", fontSize=9, leading=11.5, spaceAfter=2)
_NUMBER = ParagraphStyle("number", _BODY, alignment=2)
_NOTE = ParagraphStyle("note", _BODY, fontSize=8, leading=10, textColor="#566070")
_WARNING = ParagraphStyle("warning", _BODY, textColor="#8a4500")
_HEADING = ParagraphStyle(
    "heading", fontName="Helvetica-Bold", fontSize=11.5, spaceBefore=9, spaceAfter=4, keepWithNext=1
)
_TITLE = ParagraphStyle("title", fontName="Helvetica-Bold", fontSize=17, leading=22)


def pdf_of(content: Content, slices: dict[str, list[str]]) -> bytes:
    """Lay out the report. ``slices`` are the web page's pictures, by the name of their series."""

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("Helvetica", 8)
        canvas.drawString(_MARGIN + 6, 24, f"NeoSeg {VERSION}. {DISCLAIMER} {content.authorship}")
        canvas.drawRightString(A4[0] - _MARGIN - 6, 24, f"Page {document.page}")

    buffer, margins = io.BytesIO(), {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    about = {"title": f"NeoSeg: {content.manifest.subject}", "subject": content.signing, "author": "NeoSeg"}
    document = platypus.SimpleDocTemplate(buffer, pagesize=A4, **about, **margins)
    document.build([*_first_page(content, slices), *_details(content, slices)], onFirstPage=footer, onLaterPages=footer)
    return buffer.getvalue()


def _first_page(content: Content, slices: dict[str, list[str]]) -> Iterator[Any]:
    manifest = content.manifest
    yield _text(manifest.subject, _TITLE)
    yield _text(f"{content.child} · {content.signing}")
    yield _text("Can I trust this?", _HEADING)
    doubts = [*(warning.message for warning in manifest.warnings), *filter(None, [content.age_caution])]
    yield from (_text(doubt, _WARNING) for doubt in doubts)
    if not doubts:
        yield _text("No warnings. The automatic checks find gross failures only, so look at the pictures.")
    if estimate := manifest.expected_dice:
        values = ", ".join(f"{group} {dice:.2f}" for group, dice in estimate.by_group.items())
        yield _text(f"{estimate.title}, which is {CAVEAT}: {values}.")
    yield _text("What stands out?", _HEADING)
    yield from map(
        _text, content.notable or ["Nothing among the measures below. That does not exclude an abnormality."]
    )
    yield _table(content.key_volumes, (0.3, 0.12, 0.12, 0.1))
    yield from (_text(note, _NOTE) for note in content.centile_notes)
    if content.review:
        yield _text("Where should I look?", _HEADING)
        yield _pictures(slices.get("places", []))
        yield _table(content.places, (0.04, 0.27, 0.59, 0.1))
    yield _text("What did a person change?", _HEADING)
    yield _table(content.history, (0.18, 0.22, 0.6)) if content.history.rows else _text("Nothing.")


def _details(content: Content, slices: dict[str, list[str]]) -> Iterator[Any]:
    yield platypus.PageBreak()
    if slices.get("lesions"):
        yield from (_text("Lesions", _HEADING), _pictures(slices["lesions"]))
    if charts := content.charts:
        yield _text("Growth charts", _HEADING)
        yield _grid([_chart(chart, content.norms.name) for chart in charts], _CHARTS_IN_A_ROW)
        yield _text(
            "The line is the median, the dashes are the 5th and 95th centiles, and the ring is this scan.", _NOTE
        )
    if content.lengths.rows:
        yield from (_text("Lengths", _HEADING), _table(content.lengths, (0.4, 0.15, 0.2)))
        yield _pictures(slices.get("lengths", []))
    yield _text("Volumes", _HEADING)
    for table in (content.totals, content.paired, content.unpaired):
        yield from (_table(table, (0.3, 0.15, 0.2, 0.15)), platypus.Spacer(1, 6))
    yield from (_text(note, _NOTE) for note in content.volume_notes)
    key = " ".join(
        f'<font backColor="#{bytes(x).hex()}">{"&nbsp;" * 3}</font>&nbsp;{name}' for name, x in COLOURS.items()
    )
    heading = _text("Segmentation", _HEADING), platypus.Paragraph(key, _NOTE)
    yield from (platypus.CondPageBreak(_WIDTH / 2), *heading, _pictures(slices["labels"]))
    sentences = sentences_of(content.manifest)
    yield from (_text("Methods", _HEADING), _text(" ".join(sentences)))
    yield from (_text(reference, _NOTE) for reference in references_in(sentences))


def _text(text: str, style: ParagraphStyle = _BODY) -> Any:
    return platypus.Paragraph(markup(text), style)


def _table(table: Table, shares: Sequence[float]) -> Any:
    cells = [
        [_text(x, _NUMBER if n in table.numbers else _BODY) for n, x in enumerate(row)]
        for row in (table.header, *table.rows)
    ]
    style = [
        ("LINEBELOW", (0, 0), (-1, -1), 0.3, "#c8ced6"),
        ("BACKGROUND", (0, 0), (-1, 0), "#eef1f5"),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ]
    widths = [_WIDTH * share for share in shares[: len(table.header)]]
    return platypus.Table(cells, widths, style=[*style, *_padding(1.5, 4)], hAlign="LEFT", repeatRows=1, splitInRow=1)


def _pictures(urls: Sequence[str]) -> Any:
    side = _WIDTH / _PICTURES_IN_A_ROW
    images = [platypus.Image(io.BytesIO(base64.b64decode(url.removeprefix(JPEG))), side, side) for url in urls]
    return _grid(images, _PICTURES_IN_A_ROW)


def _grid(items: list[Any], across: int) -> Any:
    rows = [(items[n : n + across] + [""] * across)[:across] for n in range(0, len(items), across)]
    return platypus.Table(rows, [_WIDTH / across] * across, style=_padding(0, 0)) if rows else platypus.Spacer(1, 0)


def _padding(vertical: float, horizontal: float) -> list[tuple[Any, ...]]:
    sides = {"TOP": vertical, "BOTTOM": vertical, "LEFT": horizontal, "RIGHT": horizontal}
    return [(f"{side}PADDING", (0, 0), (-1, -1), points) for side, points in sides.items()]


def _chart(chart: Chart, norms: str) -> Any:
    """Draw a chart, whose coordinates run down from the top of 300 by 200 pixels."""
    drawing, grey, font = shapes.Group(), colors.HexColor("#566070"), {"fontName": "Helvetica", "fontSize": 10}

    def line(path: str, colour: str, **style: Any) -> None:
        numbers = [float(x) for x in re.findall(r"-?\d+\.?\d*", path)]
        points = [200 - x if n % 2 else x for n, x in enumerate(numbers)]
        if len(points) > 2:
            drawing.add(shapes.PolyLine(points, strokeColor=colors.HexColor(colour), **style))

    for y, text in chart.y_ticks:
        line(f"46 {y} 292 {y}", "#e4e8ee")
        drawing.add(shapes.String(42, 196 - y, text, textAnchor="end", fillColor=grey, **font))
    for x, text in chart.x_ticks:
        line(f"{x} 8 {x} 168", "#e4e8ee")
        drawing.add(shapes.String(x, 19, text, textAnchor="middle", fillColor=grey, **font))
    drawing.add(shapes.String(169, 5, chart.x_title, textAnchor="middle", fillColor=grey, **font))
    for path, colour in (*chart.curves, *chart.children):
        line(path, colour)
    for path in chart.limits:
        line(path, "#566070", strokeDashArray=[3, 4])
    for path, colour in chart.dots:
        for x, y in re.findall(r"M(\S+) ([\d.-]+)", path):
            drawing.add(
                shapes.Circle(float(x), 200 - float(y), 2.5, fillColor=colors.HexColor(colour), strokeColor=None)
            )
    for x, y, _ in chart.marked:
        drawing.add(shapes.Circle(x, 200 - y, 6, fillColor=None, strokeColor=colors.red))
    drawing.scale(scale := _WIDTH / _CHARTS_IN_A_ROW / 330, scale)
    return [_text(chart.title), _text(norms, _NOTE), shapes.Drawing(300 * scale, 205 * scale, drawing)]
