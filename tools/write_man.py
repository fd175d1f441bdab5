"""Write man/ from the command's help. Run it after changing any help text."""

import inspect
from collections.abc import Iterator
from pathlib import Path

import click

from bbgp_cli import __version__
from bbgp_cli.cli import bbgp

MAN = Path(__file__).resolve().parent.parent / "man"


def commands(
    command: click.Command = bbgp, words: tuple[str, ...] = ("bbgp",)
) -> Iterator[tuple[tuple[str, ...], click.Command]]:
    """Every command, with the words that call it."""
    yield words, command
    for name, child in _children(command).items():
        yield from commands(child, (*words, name))


def pages() -> dict[str, str]:
    return {f"{'-'.join(words)}.1": _page(words, command) for words, command in commands()}


def _children(command: click.Command) -> dict[str, click.Command]:
    if not isinstance(command, click.Group):
        return {}
    context = click.Context(command)
    return {
        name: child
        for name in command.list_commands(context)
        if (child := command.get_command(context, name))
    }


def _roff(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-")
    text = "".join(letter if letter.isascii() else rf"\[u{ord(letter):04X}]" for letter in text)
    return rf"\&{text}" if text.startswith((".", "'")) else text


def _summary(command: click.Command) -> str:
    return inspect.cleandoc(command.help or "").split("\n")[0].rstrip(".")


def _page(words: tuple[str, ...], command: click.Command) -> str:
    name, usage = "-".join(words), command.collect_usage_pieces(click.Context(command))
    description, _, examples = inspect.cleandoc(command.help or "").partition("\b\n")
    lines = [f'.TH {_roff(name.upper())} 1 "" "bbgp {__version__}" "User Commands"']
    lines += [".SH NAME", rf"{_roff(name)} \- {_roff(_summary(command))}"]
    lines += [".SH SYNOPSIS", f".B {' '.join(words)}", _roff(" ".join(usage)), ".SH DESCRIPTION"]
    lines.append(
        "\n.PP\n".join(_roff(" ".join(part.split())) for part in description.strip().split("\n\n"))
    )
    if options := [p for p in command.params if isinstance(p, click.Option) and not p.hidden]:
        lines += [".SH OPTIONS", *(line for option in options for line in _option(option))]
    if children := _children(command):
        lines.append(".SH COMMANDS")
        for word, child in children.items():
            lines += [".TP", f".BR {_roff(f'{name}-{word}')} (1)", _roff(f"{_summary(child)}.")]
    lines += [
        ".SH EXAMPLES",
        ".nf",
        *(_roff(line.strip()) for line in examples.split("\n")[1:]),
        ".fi",
    ]
    if len(words) > 1:
        lines += [".SH SEE ALSO", f".BR {_roff('-'.join(words[:-1]))} (1)"]
    return "\n".join(lines) + "\n"


def _option(option: click.Option) -> list[str]:
    choices = getattr(option.type, "choices", None)
    value = option.metavar or ("|".join(choices) if choices else option.type.name.upper())
    text = option.help or ""
    text += (
        f" Default: {option.default}." if option.show_default else " Required." * option.required
    )
    flags = rf"\fB{_roff(', '.join(option.opts))}\fR"
    return [".TP", flags if option.is_flag else rf"{flags} \fI{_roff(value)}\fR", _roff(text)]


if __name__ == "__main__":
    for stale in MAN.glob("*.1"):
        stale.unlink()
    for file, page in pages().items():
        (MAN / file).write_text(page)
