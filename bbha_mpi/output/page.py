"""Pieces of a self-contained HTML page. Text is escaped here, and nowhere else."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

LISTED_ROWS = 300
INK, MUTED, FAINT = "#1c2430", "#66707f", "#c3c9d2"
BLUE, ORANGE, GREEN, RED, PURPLE = "#1f66c1", "#e58a00", "#1a9170", "#cf3434", "#8259b8"
FIGURE_STYLE = {
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "bbha",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}
STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: {INK}; background: white; max-width: 60rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.6rem; margin-bottom: .2rem }} h2 {{ font-size: 1.15rem; margin-top: 2.2rem }}
p {{ margin: .4rem 0 }} svg {{ width: 100%; height: auto }} section {{ break-inside: avoid-page }}
svg text {{ font-family: system-ui, sans-serif !important }}
.facts {{ display: flex; flex-wrap: wrap; gap: .8rem; margin: 1rem 0 }}
.facts div {{ background: #f1f4f8; border-radius: 6px; padding: .6rem 1rem; color: {MUTED} }}
.facts b {{ display: block; font-size: 1.4rem; color: {INK} }}
.scroll {{ max-height: 26rem; overflow: auto; margin: .6rem 0 }}
@media print {{ .scroll {{ max-height: none }} }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .2rem .8rem; border-bottom: 1px solid #e2e6ec; text-align: right }}
th {{ color: {MUTED}; font-weight: 500; position: sticky; top: 0; background: white }}
th:first-child, td:first-child {{ text-align: left }}
"""


@dataclass(frozen=True)
class Html:
    markup: str


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Html]


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    boxes = "".join(f"<div>{escape(name)}<b>{escape(value)}</b></div>" for name, value in pairs)
    return Html(f'<div class="facts">{boxes}</div>')


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Html:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows[:LISTED_ROWS])
    rest = len(rows) - LISTED_ROWS
    more = paragraph(f"{rest:,} more rows are in the run's files.").markup if rest > 0 else ""
    return Html(f'<div class="scroll"><table>{line("th", header)}{body}</table></div>{more}')


def figure(draw: Callable[[Any], None], height: float, description: str) -> Html:
    """An inline SVG, 9 inches wide, of what `draw` puts on a Matplotlib figure."""
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.StringIO()
    with matplotlib.rc_context(FIGURE_STYLE), warnings.catch_warnings(action="ignore"):  # type: ignore[arg-type]
        canvas = Figure(figsize=(9, height))
        draw(canvas)
        canvas.savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = buffer.getvalue()
    head, rest = svg[svg.index("<svg") :].split(">", 1)
    head = re.sub(r'\sxmlns(:\w+)?="[^"]*"', "", head)
    return Html(f'{head} role="img" aria-label="{escape(description)}">{rest}')


def page(title: str, lead: Sequence[Html], sections: Sequence[Section]) -> str:
    body = "".join(part.markup for part in lead)
    for section in sections:
        parts = "\n".join(part.markup for part in section.parts)
        body += f"\n<section><h2>{escape(section.title)}</h2>\n{parts}</section>"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; style-src '
        "'unsafe-inline'\">"
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>{body}\n</body></html>\n"
    )
