"""A command's help, made from the declarations of its settings and grouped by model."""

import shutil
import textwrap
from dataclasses import Field, fields
from typing import Any

from app.settings.declaration import Declaration, Settings, declaration_of, declarations, flag
from app.studies.model_table import MODELS, ModelKind
from app.studies.requests import groups_of

PURPOSES = {
    "eval": "Rank sensor designs by logdet(I + H₀) and trace(H₀), or by the leaks that they catch.",
    "optimize": "Choose the best sensors among candidates, and bound how much better any can be.",
    "invert": "Reconstruct a release from readings and forecast it, or find leaks in a record.",
    "plume": "Solve one wind among buildings in three dimensions, and the plume of one leak.",
    "check": "Say how a map, a weather file or a logger's table is read, and draw it.",
    "paper": "Repeat the experiments of Saibaba, Alexanderian and Ipsen, and check their claims.",
}
_CONFIG = "--config FILE", "read settings from a TOML file or a result.json"
_TEXT_COLUMN = 26

type Entry = tuple[str, str]  # a flag with its value's name, and what it does


def usual_help(command: str) -> str:
    """The flags that most runs need, each on one line."""
    sections = []
    shown: list[Field[Any]] = []  # a flag that two models share is shown for the first
    for title, members in _by_model(command):
        usual = [field for field in members if declaration_of(field).usual and field not in shown]
        sections.append((title, [_entry(field, brief=True) for field in usual]))
        shown += usual
    sections[0][1].append(_CONFIG)
    return _page(command, sections, f"plumetrace {command} --help-all shows every flag in full.")


def full_help(command: str) -> str:
    """Every flag, with its default."""
    sections = [
        (title, [_entry(field, brief=False) for field in members])
        for title, members in _by_model(command)
    ]
    sections[0][1].append(_CONFIG)
    return _page(command, sections, "Every flag is also a key of the settings file.")


def _by_model(command: str) -> list[tuple[str, list[Field[Any]]]]:
    """Titled sections: the settings that all models share, and then those of each model."""
    by_model = [_fields_of(groups_of(command, kind)) for kind in MODELS]
    shared = {
        name: field
        for name, field in by_model[0].items()
        if all(others.get(name) is field for others in by_model)
    }
    if len(shared) == len(by_model[0]):
        return [("Flags", list(shared.values()))]
    sections = [("For every model", list(shared.values()))]
    for kind, members in zip(MODELS, by_model, strict=True):
        sections.append((_title(kind), [f for name, f in members.items() if name not in shared]))
    return sections


def _fields_of(groups: list[type[Settings]]) -> dict[str, Field[Any]]:
    members = [field for group in groups for field in fields(group)]
    return {field.name: field for field in members if declaration_of(field).only != "Python"}


def _title(kind: ModelKind) -> str:
    clause = f"which {flag(kind.selector)} selects" if kind.selector else "which is the default"
    return f"For the {kind.name}, {clause}"


def _entry(field: Field[Any], brief: bool) -> Entry:
    """Return a setting's spelling and its help. The `brief` form leaves out the default."""
    declared = declaration_of(field)
    text = (declared.usual if brief else None) or declared.help
    if not (brief or declared.is_switch or field.default in (None, ())):
        text += f" (default {field.default})"
    return _spelling(field.name, declared), text


def _spelling(name: str, declared: Declaration) -> str:
    """Return a setting as it is typed, such as `--seed N`."""
    if declared.positional:
        return f"{declared.metavar}{' ...' if declared.positional == '*' else ''}"
    return flag(name) if declared.is_switch else f"{flag(name)} {declared.metavar}"


def _page(command: str, sections: list[tuple[str, list[Entry]]], last_line: str) -> str:
    """Lay out the usage, the purpose and the titled sections, in 60 to 100 columns."""
    declared = declarations(*groups_of(command, MODELS[0]))
    arguments = [f"[{_spelling(name, d)}]" for name, d in declared.items() if d.positional]
    width = min(100, max(60, shutil.get_terminal_size((100, 24)).columns))
    lines = [" ".join(["usage: plumetrace", command, *arguments, "[flags]"])]
    lines += textwrap.wrap(PURPOSES[command], width)
    for title, entries in sections:
        lines += ["", f"{title}:"]
        for entry in entries:
            lines += _wrapped(entry, width)
    return "\n".join([*lines, "", last_line])


def _wrapped(entry: Entry, width: int) -> list[str]:
    spelling, text = entry
    start = f"  {spelling}  ".ljust(_TEXT_COLUMN)
    indent = " " * _TEXT_COLUMN
    return textwrap.wrap(
        text, width, initial_indent=start, subsequent_indent=indent, break_on_hyphens=False
    )
