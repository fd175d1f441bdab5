"""Joining Plotly, our scripts and a scan's data into one file."""

import base64
import importlib.util
import json
import re
import zlib
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from bbgp_cli.errors import BbgpError

# Each may use the names that an earlier one declares.
_SCRIPTS = (
    "text", "data", "view", "address", "search", "plotting", "evidence", "genes", "founders",
    "tracks", "fit", "trajectory", "snp", "peaks", "saving", "controls", "main",
)  # fmt: skip
_LOADER = re.compile(
    rb"(/\*\*.{,500}?\*/\n)\(\s*function\(root, factory\) .{,500}? : this, \(\) => \{\n", re.DOTALL
)


def plotly_script() -> Path:
    """The file that `plotly.offline.get_plotlyjs` reads, found without importing the package."""
    package = importlib.util.find_spec("plotly")
    if package and package.origin:
        path = Path(package.origin).parent / "package_data" / "plotly.min.js"
        if path.is_file():
            return path
    raise BbgpError(
        "explorer.html needs Plotly's script, which is missing. Run `pip install plotly`."
    )


def explorer_html(name: str, scan: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """Only the input's `name` is written as text. In base64, no other name can pass for markup."""
    folder = Path(__file__).parent
    described = json.dumps(scan, separators=(",", ":"), allow_nan=False).encode()
    blocks = {"scan": np.frombuffer(described, np.uint8), **arrays}
    scripts = [_unwrapped(plotly_script().read_bytes())]
    scripts += [(folder / f"{script}.js").read_bytes() for script in _SCRIPTS]
    parts = {
        b"name": escape(name).encode(errors="replace"),
        b"style": (folder / "page.css").read_bytes(),
        b"data": b"\n".join(_block(*block) for block in blocks.items()),
        b"scripts": b"\n".join(
            b"<script>\n%s</script>" % script.replace(b"</script", rb"<\/script")
            for script in scripts
        ),
    }
    return re.sub(rb"{{(\w+)}}", lambda mark: parts[mark[1]], (folder / "page.html").read_bytes())


def _unwrapped(plotly: bytes) -> bytes:
    """Plotly's licences and code, without the function around them that serves module loaders.

    A browser would parse all 5 MB once more for that function. Any other layout is left as it is.
    """
    head = _LOADER.match(plotly)
    body, tail, rest = plotly.rpartition(b"return Plotly;\n}));")
    return head[1] + body[head.end() :] if head and tail and not rest.strip() else plotly


def _block(name: str, array: np.ndarray) -> bytes:
    """All the numbers' lowest bytes come first, then the next, since that compresses better."""
    if array.dtype.itemsize > 4:  # JavaScript's arrays of long integers hold no plain numbers
        array = array.astype(np.float64)
    flat = array.astype(array.dtype.newbyteorder("<"), order="C").reshape(-1, 1)
    packed = base64.b64encode(zlib.compress(flat.view(np.uint8).T.tobytes(), 4))
    tag = f'<script type="text/plain" data-name="{name}" data-type="{array.dtype.name}">'
    return tag.encode() + packed + b"</script>"
