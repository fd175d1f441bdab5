"""A self-contained HTML page. Everything given to it is text, and is escaped here."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from bbgp_cli.figures.style import quick_png

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
img { width: 100% }
.table { overflow: auto; max-height: 32rem; margin: 0.8rem 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 0.15rem 0.6rem; text-align: left; overflow-wrap: normal }
td { white-space: nowrap }
td.long { white-space: normal; min-width: 9rem }
th { position: sticky; top: 0; background: #e8eef3; vertical-align: bottom }
tbody tr:nth-child(even) { background: #f6f6f6 }
ul { list-style: none; padding: 0 }
li { margin: 0.3rem 0; padding: 0.3rem 0.7rem; border-left: 4px solid #0072B2; background: #f2f7fa }
li.doubt { border-color: #D55E00; background: #fdf1e8 }
pre { font-size: 13px; white-space: pre-wrap }
a, summary { cursor: pointer; color: #0072B2 }
"""
# The page runs no script and loads nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str) -> None:
        self.title, self.parts = escape(title), [f"<h1>{escape(title)}</h1>"]

    def section(self, heading: str, text: str = "") -> None:
        self.parts.append(f"<h2>{escape(heading)}</h2>")
        self.paragraph(text)

    def paragraph(self, text: str) -> None:
        if text:
            self.parts.append(f"<p>{escape(text)}</p>")

    def link(self, text: str, address: str) -> None:
        self.parts.append(f'<p><a href="{escape(address)}">{escape(text)}</a></p>')

    def verdicts(self, verdicts: Iterable[tuple[bool, str]]) -> None:
        """Each is a doubt or not. Doubts are told by a word as well as by their colour."""
        doubt, items = '<li class="doubt"><b>Check:</b> ', ""
        for is_doubt, text in verdicts:
            items += f"{doubt if is_doubt else '<li>'}{escape(text)}</li>\n"
        self.parts.append(f"<ul>{items}</ul>")

    def lines(self, lines: Iterable[str]) -> None:
        text = escape("\n".join(lines))
        self.parts.append(f"<pre>{text}</pre>")

    def figure(self, figure: Figure, description: str) -> None:
        image = base64.b64encode(quick_png(figure, dpi=170)).decode()
        self.parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{image}">')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], folded_as: str = ""
    ) -> None:
        head = "".join(f"<th>{escape(name)}</th>" for name in header)
        body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
        content = f"<thead><tr>{head}</tr></thead><tbody>\n{body}</tbody>"
        table = f'<div class="table"><table>{content}</table></div>'
        self.parts.append(
            f"<details><summary>{escape(folded_as)}</summary>{table}</details>"
            if folded_as
            else table
        )

    def html(self) -> str:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self.title}</title><style>{_STYLE}</style>"
        )
        body = "\n".join(self.parts)
        content = f"<head>{head}</head>\n<body>\n{body}\n</body>"
        return f'<!DOCTYPE html>\n<html lang="en">{content}</html>\n'


def _cell(value: object) -> str:
    if value is None or value != value:
        return "<td>NA</td>"
    text = f"{value:.{4 if abs(value) < 1e4 else 7}g}" if isinstance(value, float) else str(value)
    tag = '<td class="long">' if len(text) > 28 else "<td>"
    return f"{tag}{escape(text if len(text) <= 120 else f'{text[:119]}…')}</td>"
