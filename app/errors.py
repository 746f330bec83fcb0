"""The two ways in which a run ends with a message in place of a result."""

from collections.abc import Callable, Sequence
from typing import Self

Warn = Callable[[str], None]  # tells the user of something that does not end the run
_MOST_LINES, _MOST_LETTERS = 60, 800


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the remedy. Exit status 2."""

    def __init__(self, message: str) -> None:
        super().__init__(brief(message))


class Ambiguous(InputError):
    """The user must choose. `plumetrace check` lists the choices in place of refusing."""

    flag: str
    choices: list[str]

    def among(self, flag: str, choices: Sequence[str]) -> Self:
        self.flag, self.choices = flag, list(choices)
        return self


class RunError(RuntimeError):
    """A foreseen failure that is not the input's fault. Exit status 1."""


def brief(message: str) -> str:
    """A message of readable length, whatever it quotes."""
    lines = _first(message.split("\n"), _MOST_LINES)
    return "\n".join(cut(line, _MOST_LETTERS) for line in lines)


def cut(text: str, most: int = 40) -> str:
    """A long text loses its middle."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def listing(items: Sequence[str], most: int = 20) -> str:
    """Indented lines for a message."""
    return "\n".join(f"  {cut(item, 300)}" for item in _first(items, most))


def quoted(texts: Sequence[str], most: int = 8) -> str:
    """A few of the user's texts, for a message."""
    rest = f" and {len(texts) - most:,} more" * (len(texts) > most)
    return ", ".join(repr(cut(text)) for text in texts[:most]) + rest


def _first(items: Sequence[str], most: int) -> list[str]:
    return [*items[:most], *[f"and {len(items) - most:,} more"] * (len(items) > most)]
