"""From the values of flags, keywords and a settings file to a `Request` for one model."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path

from app.errors import InputError, Warn
from app.readers.settings_file import parse_stored_settings, read_settings_file
from app.settings.commands import COMMANDS
from app.settings.declaration import Declaration, Settings, declarations, flag
from app.settings.request import Request
from app.studies.model_table import MODELS, ModelKind, selected_model

type Values = dict[str, object]


def groups_of(command: str, kind: ModelKind) -> list[type[Settings]]:
    """The groups of settings that a command has with this model."""
    if command not in kind.command_groups:  # it has no choice of model
        return list(COMMANDS[command])
    return [*COMMANDS[command], *kind.command_groups[command], *kind.groups]


def all_groups(command: str) -> list[type[Settings]]:
    """The groups of settings that a command has with any model."""
    return list(dict.fromkeys(group for kind in MODELS for group in groups_of(command, kind)))


def make_request(
    command: str, given: Values, config: Path | None, warn: Warn = lambda text: None
) -> tuple[ModelKind, Request]:
    """Choose the model, and check and convert every value. `given` overrides the file `config`."""
    keys = {name: list(declarations(*all_groups(name))) for name in COMMANDS}
    stored, names_for_command = read_settings_file(config, command, keys) if config else ({}, set())
    has_models = any(command in kind.command_groups for kind in MODELS)
    if config and has_models:
        _refuse_stored_code(config, stored.keys() - given.keys(), command)
    kind = selected_model({*given, *stored} if has_models else ())
    groups = groups_of(command, kind)
    declared = declarations(*groups)

    values = _parsed_flags(_without_aliases(given, kind), command, kind, declared)
    if "clearance" in declared and _spaces_lines(values, stored, config, declared):
        declared["candidates"] = replace(declared["candidates"], excludes=())
    if config:
        stored = _without_aliases(stored, kind)
        stored = _meant_for_command(stored, names_for_command, values, declared)
        passed_over = _for_other_models(stored, keys[command], kind, declared)
        if passed_over and kind.selector:
            names = ", ".join(passed_over)
            warn(f"{config}: passed over {names}, which the {kind.name} does not have")
        standing = {
            name: value
            for name, value in stored.items()
            if name in declared and name not in (*passed_over, *values)
            if not any(_clash(name, other, declared) for other in _in_force(values))
        }
        values = parse_stored_settings(config, standing, declared) | values
    _check_together(values, kind, declared)

    if "criterion" in declared and not declared["criterion"].own_section:
        values = {"criterion": kind.criteria[0]} | values
    return kind, Request(command, tuple(_group_from(group, values) for group in groups))


def _spaces_lines(
    given: Values, stored: Values, config: Path | None, declared: dict[str, Declaration]
) -> bool:
    """Whether there is a spacing, and candidates that can take one because they are lines."""
    if not {"candidates", "candidate_spacing"} <= {*given, *stored}:
        return False
    from app.readers.candidate_lines import read_layer_with_lines  # it loads the maps' libraries

    path = given.get("candidates")
    if config and not path:
        stored_path = {"candidates": stored["candidates"]}
        path = parse_stored_settings(config, stored_path, declared)["candidates"]
        if not Path(str(path).partition("#")[0]).exists():  # a given spacing may replace the file
            return False
    return isinstance(path, Path) and read_layer_with_lines(path) is not None


def _refuse_stored_code(config: Path, names: Collection[str], command: str) -> None:
    """A file of settings may come from anyone, so it must never make us run another file."""
    declared = declarations(*all_groups(command))
    for name in names:
        if name in declared and declared[name].only == "command line":
            raise InputError(
                f"{config} names a {name}, which is code and is never run from a settings file or "
                f"a result; name it on the command line with {flag(name)}"
            )


def _meant_for_command(
    stored: Values,
    names_for_command: Collection[str],
    given: Values,
    declared: Mapping[str, Declaration],
) -> Values:
    """A settings file's values, less those that it has for another command's sake.

    `stored` are the file's values, and `names_for_command` those that it gives for this command
    alone. A setting that is declared with `own_section` counts only if it is among these. One that
    is declared with `for_criterion` counts only under that criterion, which the caller's values,
    `given`, choose before the file does.
    """
    meant = {
        name: value
        for name, value in stored.items()
        if name in names_for_command or not (name in declared and declared[name].own_section)
    }
    criterion = str((meant | given).get("criterion")).strip().lower()
    return {
        name: value
        for name, value in meant.items()
        if name not in declared or declared[name].for_criterion in (None, criterion)
    }


def _without_aliases(values: Values, kind: ModelKind) -> Values:
    """The values under the model's own names, unless a value has that name already."""
    renamed = {alias: name for alias, name in kind.aliases.items() if name not in values}
    return {renamed.get(name, name): value for name, value in values.items()}


def _parsed_flags(
    given: Values, command: str, kind: ModelKind, declared: Mapping[str, Declaration]
) -> Values:
    """Convert the caller's values, and refuse a bad one or a flag of another model than `kind`."""
    values = {}
    for name, value in given.items():
        if name not in declared:
            owners = [other for other in MODELS if name in declarations(*groups_of(command, other))]
            raise _of_another_model(flag(name), kind, owners[0])
        try:
            values[name] = declared[name].parse(value)
        except ValueError as error:
            label = declared[name].metavar if declared[name].positional else flag(name)
            raise InputError(f"{label} must be {error}, not {value!r:.200}") from None
    return values


def _of_another_model(what: str, kind: ModelKind, owner: ModelKind) -> InputError:
    """The refusal of a flag that `owner` has and the selected `kind` lacks."""
    if kind.selector:
        selector = flag(kind.selector)
        return InputError(f"{what} is the {owner.name}'s, and has no meaning with {selector}")
    assert owner.selector
    return InputError(f"{what} needs {flag(owner.selector)}")


def _for_other_models(
    stored: Values, commands_keys: list[str], kind: ModelKind, declared: Mapping[str, Declaration]
) -> list[str]:
    """The keys of a settings file that this command has only with other models."""
    names = [name for name in stored if name in commands_keys and name not in declared]
    if "criterion" in declared and _owner_of_criterion(stored, kind):
        names.append("criterion")
    return names


def _owner_of_criterion(values: Values, kind: ModelKind) -> ModelKind | None:
    """The model that has the criterion among these values, if the selected one lacks it."""
    criterion = values.get("criterion")
    if criterion in kind.criteria:
        return None
    return next((other for other in MODELS if criterion in other.criteria), None)


def _check_together(values: Values, kind: ModelKind, declared: Mapping[str, Declaration]) -> None:
    """Refuse two settings that exclude each other, and a criterion of another model."""
    in_force = _in_force(values)
    for first in in_force:
        for second in in_force:
            if _clash(first, second, declared):
                raise InputError(
                    f"{flag(first)} and {flag(second)} cannot be used together; choose one"
                )
    owner = _owner_of_criterion(values, kind)
    if owner:
        raise _of_another_model(f"--criterion {values['criterion']}", kind, owner)


def _in_force(values: Values) -> list[str]:
    """The names of these settings, less the switches that are off, which clash with nothing."""
    return [name for name, value in values.items() if value is not False]


def _clash(first: str, second: str, declared: Mapping[str, Declaration]) -> bool:
    return second in declared[first].excludes or first in declared[second].excludes


def _group_from(group: type[Settings], values: Values) -> Settings:
    return group(**{f.name: values[f.name] for f in fields(group) if f.name in values})
