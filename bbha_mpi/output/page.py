"""Pieces of a self-contained HTML page. Text is escaped here, and nowhere else."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources, util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

LISTED_ROWS = 300
UNFOLDED_ROWS = 20  # of a long table, that show before the reader asks for the rest
LONG_TEXT = 20  # characters, from which a cell is kept from getting too narrow to read
DIGITS = 5  # that a figure keeps of its largest number
INK, MUTED, FAINT = "#1c2430", "#66707f", "#c3c9d2"
BLUE, ORANGE, GREEN, RED, PURPLE = "#1f66c1", "#e58a00", "#1a9170", "#cf3434", "#8259b8"
POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)

Spec = dict[str, Any]  # a trace or a layout, as Plotly takes it


@dataclass(frozen=True)
class Html:
    markup: str


class Fact(NamedTuple):
    """A headline figure, and a sentence on what it is made of."""

    name: str
    figure: str
    unit: str
    made_of: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Html]


@dataclass(frozen=True)
class Account:
    """What an instance has to say. The warnings come after its assumptions."""

    answer: Sequence[Html] = ()
    assumptions: Sequence[Html] = ()
    sections: Sequence[Section] = ()


def paragraph(text: str, kind: str = "") -> Html:
    """`kind` may be lead, alert or note."""
    return Html(f'<p class="{kind}">{escape(text)}</p>')


def heading(text: str) -> Html:
    return Html(f"<h3>{escape(text)}</h3>")


def bullets(texts: Iterable[str]) -> Html:
    return Html("<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>")


def facts(rows: Iterable[Fact]) -> Html:
    boxes = ("<div>{}<b>{}</b>{}<p>{}</p></div>".format(*map(escape, row)) for row in rows)
    return Html(f'<div class="facts">{"".join(boxes)}</div>')


def table(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 1, is_answer: bool = False
) -> Html:
    """So many columns are set to the left. One that `is_answer` shows every row, however many."""

    def line(tag: str, cells: Sequence[object], kind: str = "") -> str:
        markup = ""
        for column, text in enumerate(map(str, cells)):
            kinds = ["text"] * (column < left) + ["long"] * (tag == "td" and len(text) > LONG_TEXT)
            markup += f"<{tag}{_classes(*kinds)}>{escape(text)}</{tag}>"
        return f"<tr{_classes(kind)}>{markup}</tr>"

    listed = rows if is_answer else rows[:LISTED_ROWS]
    is_folded = len(listed) > 1.5 * UNFOLDED_ROWS and not is_answer
    shown = UNFOLDED_ROWS if is_folded else len(listed)
    body = "".join(line("td", row, "folded" * (k >= shown)) for k, row in enumerate(listed))
    fold = f"<details><summary>{len(listed) - shown:,} more rows</summary></details>" * is_folded
    rest = len(rows) - len(listed)
    more = paragraph(f"{rest:,} more rows are in the run's files.", "note").markup * (rest > 0)
    head = f"<thead>{line('th', header)}</thead>"
    return Html(f'<div class="rows"><table>{head}<tbody>{body}</tbody></table>{fold}</div>{more}')


def _classes(*kinds: str) -> str:
    return f' class="{" ".join(kinds)}"' * any(kinds)


def figure(
    views: Mapping[str, Sequence[Spec]], layout: Spec, height: int, description: str, hint: str = ""
) -> Html:
    """A menu chooses among the views, which are lists of traces. One may have a `layout` too.

    On paper the views follow one another, and the `hint` on using the figure is left out.
    Plotly reads tags in any text, so all text is escaped for it. A line break is kept.
    """
    options = "".join(f"<option>{escape(name)}</option>" for name in views)
    # A browser would otherwise restore the menu on going back, and tell the figure nothing.
    menu = f'<select aria-label="View" autocomplete="off">{options}</select>' * (len(views) > 1)
    data = _plain({"layout": layout | {"height": height}, "views": list(views.values())})
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return Html(
        f"<figure><figcaption><span>{escape(description)}</span> {menu} {escape(hint)}</figcaption>"
        f'<div style="height:{height}px"></div>'
        f'<script type="application/json">{text}</script></figure>'
    )


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return escape(value, quote=False).replace("\n", "<br>")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        known = np.isfinite(value)
        largest = np.abs(value[known]).max(initial=0.0)
        digits = DIGITS - int(np.log10(largest)) if largest else 0
        rounded = np.round(value, int(np.clip(digits, 0, 300))) + 0.0
        return np.where(known, rounded.astype(object), np.array(None)).tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def page(title: str, lead: Sequence[Html], sections: Sequence[Section]) -> str:
    body = "".join(part.markup for part in lead)
    for section in (section for section in sections if section.parts):
        parts = "\n".join(part.markup for part in section.parts)
        body += f"\n<section><h2>{escape(section.title)}</h2>\n{parts}</section>"
    own = resources.files(__package__)
    scripts = [(own / "tables.js").read_text("utf-8")]
    scripts += [_plotly(), (own / "figures.js").read_text("utf-8")] if "<figure>" in body else []
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{(own / 'page.css').read_text('utf-8')}</style>"
        f"</head>\n<body><h1>{escape(title)}</h1>{body}\n"
        + "".join(f"<script>{script}</script>\n" for script in scripts)
        + "</body></html>\n"
    )


def _plotly() -> str:
    """The library that the package carries, which need not be imported for it."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
