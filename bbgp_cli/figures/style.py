"""One look for every figure. Importing this module sets it."""

import io
import itertools
import logging
import warnings
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under every common colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY = "#E69F00", "#56B4E9"
WIDTH = 7.2  # inches: two columns of a journal

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
_MARKERS = "os^DvP<X>"
_DASHES = ("-", "--", "-.", ":")
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

matplotlib.rcdefaults()
matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # a $ in a user's name is a $
        "font.size": 8,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "bbgp",
    }
)
logging.getLogger("matplotlib").setLevel(logging.ERROR)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> str:
    return _DASHES[index % len(_DASHES)]


def label(text: str, limit: int = 48) -> str:
    """Users' text, printable and short enough to leave room for the plot."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-limit // 2 + 1 :]}"


def table_labels(paths: Sequence[str]) -> list[str]:
    """As much of the end of each path as tells them apart."""
    for depth in itertools.count(1):
        ends = [PurePath(*PurePath(path).parts[-depth:]) for path in paths]
        if len(set(ends)) == len(set(map(PurePath, paths))):
            break
    return [label(str(end)) for end in ends]


def render(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """PNG, PDF or SVG. Equal figures give equal bytes."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()
