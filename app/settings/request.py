"""One command with all its settings."""

from dataclasses import dataclass

from app.settings.declaration import Settings


@dataclass(frozen=True)
class Request:
    """`request[RunSettings]` is that group of settings.

    A group that the command or its model lacks comes with its defaults, which ask for nothing.
    """

    command: str
    groups: tuple[Settings, ...]

    def __getitem__[S: Settings](self, kind: type[S]) -> S:
        for group in self.groups:
            if isinstance(group, kind):
                return group
        return kind()

    def replacing(self, *changed: Settings) -> "Request":
        """The same request, with each of these groups in place of the one of its type."""
        by_type = {type(group): group for group in changed}
        return Request(self.command, tuple(by_type.get(type(g), g) for g in self.groups))
