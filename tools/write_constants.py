"""Write the manual's tables of constants from the code. Run it after changing one."""

import ast
import importlib
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCES = {
    "scan.md": (
        *("stats/regions/*.py", "stats/neutral.py", "stats/samples.py", "stats/mixing.py"),
        "analyses/scan/new_mutations.py",
    ),
    "founders.md": ("stats/founders/*.py",),
}
CODES = {"MISSING", "HETEROZYGOUS", "DOSE_UNIT", "KINDS"}  # they name things, and set nothing
HEADER = "| File | Constants |\n| --- | --- |\n"


def constants(path: Path) -> dict[str, object]:
    """A module's public numbers. Private ones set sizes of batches, and change no method."""
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assigned = (x.targets[0] for x in ast.parse(path.read_text()).body if isinstance(x, ast.Assign))
    names = (x.id for target in assigned for x in ast.walk(target) if isinstance(x, ast.Name))
    values = {name: getattr(module, name) for name in names if re.fullmatch("[A-Z][A-Z_]+", name)}
    numbers = {name: x for name, x in values.items() if isinstance(x, int | float | tuple | dict)}
    return {name: x for name, x in numbers.items() if name not in CODES}


def _text(value: object) -> str:
    if isinstance(value, dict):
        return " or ".join(f"{_text(x)} ({name})" for name, x in value.items())
    if isinstance(value, tuple):
        return f"({', '.join(map(_text, value))})"
    return f"{value:,}" if isinstance(value, int) else f"{value:.3g}"


def tables() -> dict[str, dict[str, dict[str, object]]]:
    """By page, then by file."""
    package = ROOT / "bbgp_cli"
    return {
        page: {
            str(path.relative_to(package)): found
            for pattern in patterns
            for path in sorted(package.glob(pattern))
            if (found := constants(path))
        }
        for page, patterns in SOURCES.items()
    }


def pages() -> dict[Path, str]:
    """The table is the last thing on its page."""
    written = {}
    for page, files in tables().items():
        path, rows = ROOT / "docs" / page, ""
        for name, values in files.items():
            rows += f"| `{name}` | {'; '.join(f'`{k}` {_text(x)}' for k, x in values.items())} |\n"
        written[path] = path.read_text().partition(HEADER)[0] + HEADER + rows
    return written


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
