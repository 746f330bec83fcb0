"""One command with all its settings."""

from dataclasses import dataclass

from app.settings.declaration import Settings


@dataclass(frozen=True)
class Request:
    """A command and its groups of settings. `request[RunSettings]` is that group.

    A group that the command or its model lacks comes with its defaults, which ask for nothing.
    """

    command: str
    groups: tuple[Settings, ...]

    def __getitem__[S: Settings](self, group_type: type[S]) -> S:
        """Return the group of settings of this type, or its defaults if the command has none."""
        for group in self.groups:
            if isinstance(group, group_type):
                return group
        return group_type()

    def replacing(self, *changed: Settings) -> "Request":
        """The same request, with each of these groups in place of the one of its type."""
        by_type = {type(group): group for group in changed}
        return Request(self.command, tuple(by_type.get(type(g), g) for g in self.groups))
