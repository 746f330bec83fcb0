"""Turn a command line and a settings file into a command's settings."""

import argparse
import difflib
import re
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from app.errors import InputError, Warn, quoted
from app.settings.commands import COMMANDS, groups, settle
from app.settings.declaration import Declaration, Parser, Settings, declarations, flag, path, switch
from app.version import VERSION

_PURPOSES = {
    "eval": "Rank sensor designs by logdet(I + H₀) and trace(H₀), or by the leaks that they catch.",
    "optimize": "Choose the best sensors among candidates, and bound how much better any can be.",
    "invert": "Reconstruct a release from readings and forecast it, or find leaks in a record.",
    "plume": "Solve one wind among buildings in three dimensions, and the plume of one leak.",
    "check": "Say how a map, a weather file or a logger's table is read, and draw it.",
    "paper": "Repeat the experiments of Saibaba, Alexanderian and Ipsen, and check their claims.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(argv: list[str], warn: Warn) -> tuple[str, list[Settings]]:
    """The command's name and its settings. Help exits through `SystemExit`."""
    if not argv or argv[0] not in COMMANDS:
        _overview().parse_args(argv[:1])
    command = argv[0]
    declared = declarations(*groups(command))
    given, unknown = _parser(command).parse_known_intermixed_args(_joined(argv[1:]))
    if unknown:
        near = difflib.get_close_matches(unknown[0], map(flag, declared), 1)
        hint = f"did you mean {near[0]}?" if near else f"see plumetrace {command} --help"
        raise InputError(f"unknown argument {unknown[0]}; {hint}")
    values = {}
    for name, declaration in declared.items():
        value = getattr(given, name)
        if value in (None, []):
            continue
        as_parsed = declaration.positional or declaration.repeatable or declaration.parse is switch
        values[name] = value if as_parsed else _one_of(name, value, declaration.parse)
    config = Path(_one_of("config", given.config, path)) if given.config else None
    return command, settle(command, values, config, warn)


def _one_of(name: str, texts: list[str], parse: Parser) -> str:
    """The value of a flag that takes one. The last wins, unless that would drop a file."""
    files = set()
    for text in texts if name != "out" else ():  # an output folder holds nothing to drop
        with suppress(ValueError):  # `settle` explains a bad value
            value = parse(text)
            if isinstance(value, Path):
                files.add(value.resolve())
    if len(files) > 1:
        raise InputError(
            f"{flag(name)} takes one file, and was given {quoted(texts)}; join them, or choose one"
        )
    return texts[-1]


def _joined(argv: list[str]) -> list[str]:
    """argparse would take a value such as -1e-3 or -5,2 for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _overview() -> _Parser:
    parser = _Parser(prog="plumetrace", description="Where to put sensors among buildings.")
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in _PURPOSES.items():
        commands.add_parser(name, help=purpose)
    return parser


def _parser(command: str) -> _Parser:
    parser = _Parser(
        prog=f"plumetrace {command}", description=_PURPOSES[command], allow_abbrev=False
    )
    text = "read settings from a TOML file or an earlier result.json; flags override it"
    parser.add_argument("--config", action="append", metavar="FILE", help=text)
    added: set[str] = set()
    for kind in groups(command):
        group = parser.add_argument_group(kind.__doc__)
        for field in (own for own in fields(kind) if own.name not in added):
            added.add(field.name)
            declared: Declaration = field.metadata["setting"]
            plain = field.default in (None, ()) or declared.parse is switch
            options: dict[str, Any] = {"default": None, "help": declared.help.replace("%", "%%")}
            options["help"] += "" if plain else f" (default {field.default})"
            if declared.parse is switch:
                options["action"] = "store_true"
            elif declared.positional:
                options |= {"metavar": declared.metavar, "nargs": declared.positional}
            else:
                options |= {"metavar": declared.metavar, "action": "append"}
            group.add_argument(field.name if declared.positional else flag(field.name), **options)
    return parser
