"""How a setting is declared: its flag, file key, default, check and help come from one field."""

from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any

from app.settings.parsers import Parser, switch
from app.values.in_memory import InMemory


@dataclass(frozen=True)
class Declaration:
    parse: Parser
    help: str
    metavar: str | None
    positional: str | None  # argparse's nargs, for an argument without a flag
    recorded: bool  # whether it affects the numbers, and so belongs in a result's settings
    excludes: tuple[str, ...]  # settings that cannot be given with it
    repeatable: bool  # whether the flag may be given several times, each with one more file
    usual: str | None  # its line in the short help, if most runs need it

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
) -> Any:
    declaration = Declaration(
        parse, help, metavar, positional, recorded, excludes, repeatable, usual
    )
    return field(default=default, metadata={"setting": declaration})


def declaration_of(member: Field[Any]) -> Declaration:
    """How this field of a group of settings was declared."""
    declaration: Declaration = member.metadata["setting"]
    return declaration


def declarations(*kinds: Settings | type[Settings]) -> dict[str, Declaration]:
    return {f.name: declaration_of(f) for kind in kinds for f in fields(kind)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def recorded(*settings: Settings) -> dict[str, object]:
    """The values that repeat a run, in a form that a settings file accepts."""

    def plain(value: object) -> object:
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
    values = [getattr(group, name) for group in settings for name in declarations(group)]
    items = [item for value in values for item in (value if isinstance(value, tuple) else [value])]
    return [item for item in items if isinstance(item, Path) and not isinstance(item, InMemory)]
