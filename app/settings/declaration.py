"""How a setting is declared: its flag, file key, default, check and help come from one field."""

from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from app.settings.parsers import Parser, switch
from app.values.in_memory import InMemory

type Source = Literal["Python", "command line"]


@dataclass(frozen=True)
class Declaration:
    """All that is known of a setting, apart from its name and its default."""

    parse: Parser
    help: str
    metavar: str | None  # what the help calls its value
    positional: str | None  # argparse's nargs, for an argument without a flag
    recorded: bool  # whether it affects the numbers, and so belongs in a result's settings
    excludes: tuple[str, ...]  # settings that cannot be given with it
    repeatable: bool  # whether the flag may be given several times, each with one more file
    usual: str | None  # its line in the short help, if most runs need it
    only: Source | None  # the one place in which it can be given, if there is only one
    # Released settings files give these names to other commands, so that they must be passed over:
    own_section: bool  # unless they stand in the command's own section
    for_criterion: str | None  # unless the criterion is this one

    @property
    def is_switch(self) -> bool:
        """Whether the flag takes no value."""
        return self.parse is switch


@dataclass(frozen=True)
class Settings:
    """A group of settings. Each field is declared with `setting`."""


def setting(
    default: Any,
    parse: Parser,
    help: str,
    metavar: str | None = None,
    *,
    positional: str | None = None,
    recorded: bool = True,
    excludes: tuple[str, ...] = (),
    repeatable: bool = False,
    usual: str | None = None,
    only: Source | None = None,
    own_section: bool = False,
    for_criterion: str | None = None,
) -> Any:
    """Declare a field of a group of settings. `Declaration` explains the arguments.

    The field's name is the key in a settings file and the keyword in Python, and gives the flag.
    """
    declaration = Declaration(
        parse,
        help,
        metavar,
        positional,
        recorded,
        excludes,
        repeatable,
        usual,
        only,
        own_section,
        for_criterion,
    )
    return field(default=default, metadata={"setting": declaration})


def declaration_of(member: Field[Any]) -> Declaration:
    """How this field of a group of settings was declared."""
    declaration: Declaration = member.metadata["setting"]
    return declaration


def declarations(*groups: Settings | type[Settings]) -> dict[str, Declaration]:
    """Return the declarations of all settings in these groups, by their names."""
    return {f.name: declaration_of(f) for group in groups for f in fields(group)}


def flag(name: str) -> str:
    """Return a setting's flag, such as --wind-speed for wind_speed."""
    return "--" + name.replace("_", "-")


def recorded(*settings: Settings) -> dict[str, object]:
    """The values that repeat a run, in a form that a settings file accepts."""

    def plain(value: object) -> object:
        """Return a setting's value in JSON's types, with paths made absolute."""
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, InMemory):
            return f"<{value}, from memory>"
        return str(value.absolute()) if isinstance(value, Path) else value

    values = {}
    for group in settings:
        for name, declared in declarations(group).items():
            value = getattr(group, name)
            if not declared.recorded or value in (None, ()):
                continue
            single_file = declared.repeatable and len(value) == 1
            values[name] = plain(value[0] if single_file else value)
    return values


def input_files(*settings: Settings) -> list[Path]:
    """Return every path that these groups of settings name. Tables in memory are left out."""
    items: list[object] = []
    for group in settings:
        for name in declarations(group):
            value = getattr(group, name)
            items += value if isinstance(value, tuple) else [value]
    return [item for item in items if isinstance(item, Path) and not isinstance(item, InMemory)]
