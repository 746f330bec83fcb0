"""Turn a command line into a request."""

import argparse
import difflib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from app.cli.help import PURPOSES, full_help, usual_help
from app.errors import InputError, Warn, quoted
from app.settings import parsers
from app.settings.commands import COMMANDS
from app.settings.declaration import Declaration, declarations, flag
from app.settings.request import Request
from app.studies.model_table import ModelKind
from app.studies.requests import all_groups, make_request
from app.version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(argv: list[str], warn: Warn) -> tuple[ModelKind, Request]:
    """The model that a command line selects, and its request. Help exits by `SystemExit`."""
    if not argv or argv[0] not in COMMANDS:
        _overview().parse_args(argv[:1])
    command, *words = argv
    declared = declarations(*all_groups(command))
    declared = {name: each for name, each in declared.items() if each.only != "Python"}
    parser = _parser(command, declared)
    parsed, unknown = parser.parse_known_intermixed_args(_with_negative_values_joined(words))
    if parsed.help or parsed.help_all:
        print(full_help(command) if parsed.help_all else usual_help(command))
        parser.exit()
    if unknown:
        near = difflib.get_close_matches(unknown[0], map(flag, declared), 1)
        hint = f"did you mean {near[0]}?" if near else f"see plumetrace {command} --help"
        raise InputError(f"unknown argument {unknown[0]}; {hint}")

    values = {}
    for name, declaration in declared.items():
        value = getattr(parsed, name)
        if value in (None, []):
            continue
        takes_one = not (declaration.positional or declaration.repeatable or declaration.is_switch)
        values[name] = _one_of(name, value, declaration.parse) if takes_one else value
    config = Path(_one_of("config", parsed.config, parsers.path)) if parsed.config else None
    return make_request(command, values, config, warn)


def _one_of(name: str, texts: list[str], parse: parsers.Parser) -> str:
    """The value of a flag that takes one. The last wins, unless that would drop an input file."""
    files = set()
    for text in texts:
        with suppress(ValueError):  # `make_request` explains a bad value
            value = parse(text)
            if isinstance(value, Path) and name != "out":
                files.add(value.resolve())
    if len(files) > 1:
        raise InputError(
            f"{flag(name)} takes one file, and was given {quoted(texts)}; join them, or choose one"
        )
    return texts[-1]


def _with_negative_values_joined(words: list[str]) -> list[str]:
    """Write `--flag -5,2` as `--flag=-5,2`, since argparse would take such a value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _overview() -> _Parser:
    """The parser for a command line that names no command."""
    parser = _Parser(prog="plumetrace", description="Where to put sensors among buildings.")
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in PURPOSES.items():
        commands.add_parser(name, help=purpose)
    return parser


def _parser(command: str, declared: dict[str, Declaration]) -> _Parser:
    """It gathers texts alone. `make_request` converts them, as it does a settings file's values."""
    parser = _Parser(prog=f"plumetrace {command}", allow_abbrev=False, add_help=False)
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--help-all", action="store_true")
    parser.add_argument("--config", action="append")
    for name, declaration in declared.items():
        options: dict[str, Any] = {"action": "store_true" if declaration.is_switch else "append"}
        if declaration.positional:
            options = {"nargs": declaration.positional}
        parser.add_argument(name if declaration.positional else flag(name), default=None, **options)
    return parser
