"""Turn a command line and a settings file into a command's settings."""

import argparse
import difflib
import importlib
import re
from dataclasses import fields
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from app.errors import InputError
from app.inputs.settings import Declaration, declarations, flag, switch
from app.version import VERSION

# Each command's module has SETTINGS, a tuple of dataclasses, and run(session, *settings).
COMMANDS = {
    "eval": ("evaluate", "score sensor designs"),
    "optimize": ("optimize", "find the best sensor placement"),
    "invert": ("invert", "reconstruct the release from readings"),
    "paper": ("paper", "redraw the paper's figures and check its claims"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(argv: list[str]) -> tuple[str, ModuleType, list[Any]]:
    """The command's name, its module and its settings. Help exits through `SystemExit`."""
    if not argv or argv[0] not in COMMANDS:
        _overview().parse_args(argv[:1])
    command, module = argv[0], _module(argv[0])
    declared = declarations(*module.SETTINGS)
    given, unknown = _parser(command, module).parse_known_intermixed_args(_joined(argv[1:]))
    if unknown:
        near = difflib.get_close_matches(unknown[0], map(flag, declared), 1)
        hint = f"did you mean {near[0]}?" if near else f"see plumetrace {command} --help"
        raise InputError(f"unknown argument {unknown[0]}; {hint}")

    values = {}
    for name, text in vars(given).items():
        if name in declared and text not in (None, []):
            try:
                values[name] = declared[name].parse(text)
            except ValueError as error:
                label = declared[name].metavar if declared[name].positional else flag(name)
                raise InputError(f"{label} must be {error}, not {text!r}") from None
    if given.config:
        from app.inputs.config import read_config

        keys = {name: declarations(*_module(name).SETTINGS).keys() for name in COMMANDS}
        stored = read_config(given.config, command, declared, dict(keys))
        kept = {k: v for k, v in stored.items() if not any(_clash(k, f, declared) for f in values)}
        values = kept | values
    for first, second in ((a, b) for a in values for b in values if _clash(a, b, declared)):
        raise InputError(f"{flag(first)} and {flag(second)} cannot be used together; choose one")
    groups = [
        {f.name: values[f.name] for f in fields(k) if f.name in values} for k in module.SETTINGS
    ]
    return command, module, [kind(**own) for kind, own in zip(module.SETTINGS, groups, strict=True)]


def _module(command: str) -> ModuleType:
    return importlib.import_module(f"app.commands.{COMMANDS[command][0]}")


def _clash(a: str, b: str, declared: dict[str, Declaration]) -> bool:
    return b in declared[a].excludes or a in declared[b].excludes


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
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _parser(command: str, module: ModuleType) -> _Parser:
    parser = _Parser(prog=f"plumetrace {command}", description=module.__doc__, allow_abbrev=False)
    text = "read settings from a TOML file or an earlier result.json; flags override it"
    parser.add_argument("--config", type=Path, metavar="FILE", help=text)
    for kind in module.SETTINGS:
        group = parser.add_argument_group(kind.__doc__)
        for field in fields(kind):
            declared: Declaration = field.metadata["setting"]
            plain = field.default in (None, ()) or declared.parse is switch
            options: dict[str, Any] = {"default": None, "help": declared.help.replace("%", "%%")}
            options["help"] += "" if plain else f" (default {field.default})"
            if declared.parse is switch:
                options["action"] = "store_true"
            else:
                options |= {"metavar": declared.metavar, "nargs": declared.positional}
            group.add_argument(field.name if declared.positional else flag(field.name), **options)
    return parser
