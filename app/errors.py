"""The two ways in which a run ends with a message in place of a result."""

from collections.abc import Callable

Warn = Callable[[str], None]  # tells the user of something that does not end the run


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the remedy. Exit status 2."""


class RunError(RuntimeError):
    """A foreseen failure that is not the input's fault. Exit status 1."""


def listing(items: list[str], most: int = 20) -> str:
    """Indented lines for a message."""
    rest = [f"and {len(items) - most} more"] if len(items) > most else []
    return "\n".join(f"  {item}" for item in items[:most] + rest)
