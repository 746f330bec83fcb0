"""The two ways in which a run ends with a message in place of a result."""

from collections.abc import Callable, Sequence
from typing import Self

Warn = Callable[[str], None]  # tells the user of something that does not end the run
_MOST_LINES = 60  # in a message
_MOST_LETTERS = 800  # in a line of a message
_MOST_ITEM_LETTERS = 300  # in an item of a listing


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the remedy. Exit status 2."""

    def __init__(self, message: str) -> None:
        super().__init__(shorten_message(message))


class AmbiguousInput(InputError):
    """The user must choose. `plumetrace check` lists the choices in place of refusing."""

    flag: str
    choices: list[str]

    def among(self, flag: str, choices: Sequence[str]) -> Self:
        """Return this error, noting the `flag` that settles it and the values that it may have."""
        self.flag = flag
        self.choices = list(choices)
        return self


class RunError(RuntimeError):
    """A foreseen failure that is not the input's fault. Exit status 1."""


def shorten_message(message: str) -> str:
    """Return a message cut to a readable number and length of lines, whatever it quotes."""
    lines = _first_items(message.split("\n"), _MOST_LINES)
    return "\n".join(cut(line, _MOST_LETTERS) for line in lines)


def cut(text: str, most: int = 40) -> str:
    """Return the text in at most `most` characters, with "…" for the middle of a longer one."""
    if len(text) <= most:
        return text
    half = most // 2
    return f"{text[:half]}…{text[1 - half :]}"


def listing(items: Sequence[str], most: int = 20) -> str:
    """Return the first `most` items as indented lines of a message, and count the rest."""
    return "\n".join(f"  {cut(item, _MOST_ITEM_LETTERS)}" for item in _first_items(items, most))


def quoted(texts: Sequence[str], most: int = 8) -> str:
    """Return the first `most` texts in quotes for a message, as in "'a', 'b' and 3 more"."""
    shown = ", ".join(repr(cut(text)) for text in texts[:most])
    if len(texts) <= most:
        return shown
    return f"{shown} and {len(texts) - most:,} more"


def _first_items(items: Sequence[str], most: int) -> list[str]:
    """Return the first `most` items, and then one that counts any others."""
    if len(items) <= most:
        return list(items)
    return [*items[:most], f"and {len(items) - most:,} more"]
