"""Failures that the user can put right. The command line prints them without a traceback."""

from collections.abc import Sequence


class BbgpError(Exception):
    """Bad data or failed I/O. The message says where, what was found and what to do."""

    exit_status = 1


class UsageError(BbgpError):
    """Options that are missing, or that contradict each other."""

    exit_status = 2


def some_of(items: Sequence[str], most: int = 8) -> str:
    """A list for a message, cut short if it is long."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def quoted(text: str, limit: int = 40) -> str:
    """Users' text for a message: short, and with no control characters."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
