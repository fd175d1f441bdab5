"""One look for every figure. Importing this module sets it."""

import contextlib
import functools
import io
import itertools
import logging
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator
from PIL import Image

from bbgp_cli.errors import quoted

log = logging.getLogger(__name__)

# Okabe and Ito's colours, which stay distinct under every common colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY = "#E69F00", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
WIDTH = 7.2  # inches: two columns of a journal

_MARKERS = "os^DvP<X>"
_DASHES = ("-", "--", "-.", ":")
_FONT = "DejaVu Sans"  # which comes with Matplotlib
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_warned: list[str] = []  # the text that a warning has named, since one is enough

matplotlib.rcdefaults()
matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # a $ in a user's name is a $
        "font.size": 8,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # or every drawing measures what a title might collide with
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
    return COLOURS[index % len(COLOURS)]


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


def report_figure(height: float, bottom: float = 0.45) -> Figure:
    """With set margins, in inches. Working them out would be a fifth of the report's time."""
    figure = Figure((WIDTH, height), layout="none")  # type: ignore[arg-type]
    figure.subplots_adjust(left=0.105, right=0.985, bottom=bottom / height, top=1 - 0.1 / height)
    return figure


def upright_height(texts: Sequence[str], points: float) -> float:
    """Inches that are enough for the longest of these labels, when they stand on end."""

    def width(letter: str) -> float:
        is_wide = letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF"
        return 1.0 if is_wide else 0.75 if letter.isupper() else 0.64

    return max(sum(map(width, text)) for text in texts) * points / 72


def few_ticks(*panels: Axes) -> None:
    """Making and drawing its ticks is most of what a small plot costs."""
    for axes in panels:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(locator := axis.get_major_locator(), AutoLocator):
                locator.set_params(nbins=6, steps=[1, 2, 5, 10], min_n_ticks=3)


def render(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """PNG, PDF or SVG. Equal figures give equal bytes."""
    buffer = io.BytesIO()
    with _fonts_found(figure):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def quick_png(figure: Figure, dpi: int) -> bytes:
    """For a page of many figures. `savefig` would draw each twice, and compress it slowly."""
    buffer, canvas = io.BytesIO(), FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    with _fonts_found(figure):
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    image.convert("RGB").save(buffer, "png", compress_level=3)
    return buffer.getvalue()


@contextlib.contextmanager
def _fonts_found(figure: Figure) -> Iterator[None]:
    """Give text that the usual font cannot draw the machine's fonts that can."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii() and (others := _fallbacks(text.get_text())):
            text.set_fontfamily([*text.get_fontfamily(), *others])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _fallbacks(text: str) -> list[str]:
    usual = font_manager.findfont(_FONT)
    lacking, families = {ord(x) for x in text if x.isprintable()} - _letters_of(usual), []
    for family, path in _other_fonts().items() if lacking else ():
        if drawn := lacking & _letters_of(path):
            families.append(family)
            if not (lacking := lacking - drawn):
                break
    if lacking and not _warned:
        _warned.append(text)
        log.warning(
            f"no font on this machine has all the letters of {quoted(text)}, so names like it may "
            "be drawn as boxes. Install one that has, such as Noto Sans CJK, and delete "
            f"{matplotlib.get_cachedir()} so that it is found; or use other names."
        )
    return families


@functools.cache
def _other_fonts() -> dict[str, str]:
    """A file for each family, those without serifs first. Last Resort has nothing but boxes."""
    names = {font.name for font in font_manager.fontManager.ttflist}
    return {
        name: font_manager.findfont(font_manager.FontProperties(family=[name]))
        for name in sorted(names, key=lambda name: ("Sans" not in name, name))
        if not name.replace(" ", "").lstrip(".").startswith("LastResort")
    }


@functools.cache
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
