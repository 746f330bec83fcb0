"""Join files of readings whose times count from a release, and arrange them by sensor and time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.readers.loggers.labels import join_labels
from app.readers.loggers.release_table import (
    Entries,
    FileEntries,
    read_entries,
    read_release_table,
    refuse_if_too_many,
)
from app.readers.loggers.row_checks import rows_to_keep_across_files
from app.readers.sensor_table import PERCENT, DesignWithNoiseUnits
from app.readers.tables.concentration_units import commonest_unit, convert_concentrations
from app.readers.tables.headings import declared_units, mentioned_units
from app.readers.tables.table import Table
from app.values.units import CONCENTRATION, Unit, normalise_spelling
from app.wording import joined
from oed.design import Design

MAX_READINGS = 100_000
MAX_GRID = 1_000_000  # sensors × distinct times
_REMARK_LETTERS = 400  # at the start of a remark, among which sensors' names are looked for


@dataclass(frozen=True)
class Readings:
    """What a design's sensors measured after a release, by sensor in its order, and by time."""

    times: np.ndarray  # seconds after the release
    values: np.ndarray  # in the unit that most readings were written in, or 0 for none
    scale: np.ndarray  # 1 / noise, or 0 where there is no reading
    used: int  # the count of readings
    missing: int = 0  # the count of gaps

    @property
    def taken(self) -> np.ndarray:
        """The mask of the sensors and times that have a reading."""
        return np.asarray(self.scale > 0)


def require_distinct_names(design: Design, path: Path) -> None:
    """Refuse a design, read from `path`, in which two sensors have one name."""
    repeated = [name for name, count in Counter(design.names).items() if count > 1]
    if repeated:
        raise InputError(
            f"{path}: readings find their sensor by name, and these names are used more than "
            f"once; make them distinct\n{listing(repeated)}"
        )


def read_readings(paths: Path | Sequence[Path], design: Design, warn: Warn) -> Readings:
    """Read the puff's readings of a design's sensors from one file, or join those of several."""
    paths = [paths] if isinstance(paths, Path) else paths
    tables = [read_release_table(path, design, warn) for path in paths]
    files = [read_entries(table, design) for table in tables]

    table = tables[0]
    if len(tables) > 1:  # messages about all the files name them all
        remarks = [row for each in tables for row in each.remarks]
        table = replace(table, path=Path(joined(paths)), remarks=remarks)
    entries = Entries.concatenate([file.entries for file in files])
    entries = _convert_to_one_unit(table, entries, design)
    if len(tables) > 1:
        entries = _without_overlaps(table, entries, files, design)
    return _arrange(table.path, entries, len(design), sum(file.missing for file in files))


def _convert_to_one_unit(table: Table, entries: Entries, design: Design) -> Entries:
    """Convert the readings and their noise, which is the design's where the table gives none."""
    unit = commonest_unit(table, entries.unit, "readings")
    if not all(entries.unit):
        _refuse_remarks_of_other_units(table, unit, design)
    design_units = (
        design.noise_units if isinstance(design, DesignWithNoiseUnits) else [""] * len(design)
    )
    has_no_noise = np.isnan(entries.noise)
    noise = np.where(has_no_noise, design.noise[entries.sensor], entries.noise)
    noise_units = np.where(has_no_noise, np.array(design_units)[entries.sensor], entries.noise_unit)
    is_relative = set(PERCENT) & set(noise_units[noise_units != entries.unit])
    if is_relative and not (unit and unit.name in PERCENT):
        raise InputError(f"{table.path}: the noise is in %; give it in the unit of the readings")
    values = convert_concentrations(table, entries.value, entries.unit, unit, "readings")
    noise_unit = unit or commonest_unit(table, noise_units[noise_units != ""], "noise values")
    noise = convert_concentrations(table, noise, noise_units, noise_unit, "noise")
    return replace(entries, value=values, noise=noise)


def _refuse_remarks_of_other_units(table: Table, unit: Unit | None, design: Design) -> None:
    """Readings may be in any one `unit`. A remark must not suggest that some are in another."""
    units = {unit} if unit else set()
    names = {normalise_spelling(name) for name in design.names}
    for row in table.remarks:
        text = normalise_spelling(row.text)
        units_in_remark = set(mentioned_units(text, CONCENTRATION))
        if not units_in_remark:
            continue
        units |= units_in_remark
        words = re.findall(r"[\w-]+", text[:_REMARK_LETTERS])
        subjects = names & {*words, text.split(" in ")[0]}
        is_about_some = subjects and subjects != names
        if len(units) > 1 or (is_about_some and any(declared_units(text, subjects, CONCENTRATION))):
            fault = f"{row.place}: {cut(row.text, 80)!r} suggests several units"
            raise table.refusal([fault], "state each in its heading, as in 'A (ppb)'")


def _without_overlaps(
    table: Table, entries: Entries, files: list[FileEntries], design: Design
) -> Entries:
    """Apply the rule for repeats to the `entries` of all the `files`, which are in one unit."""

    def describe(k: int) -> str:
        return f"{cut(design.names[entries.sensor[k]])} at {entries.time[k]:g} s"

    sizes = [len(file.entries.row) for file in files]
    labels = join_labels([file.labels for file in files], sizes)
    keep = rows_to_keep_across_files(table.path, entries.keyed(), labels, describe, table.warn)
    return entries[keep]


def _arrange(path: Path, entries: Entries, sensor_count: int, missing: int) -> Readings:
    """Arrange the readings by sensor and time. Several at one time are pooled by their noise."""
    times, time_index = np.unique(entries.time, return_inverse=True)
    cell_count = sensor_count * len(times)
    refuse_if_too_many(path, len(entries.value), "readings", MAX_READINGS)
    refuse_if_too_many(path, cell_count, "sensors × distinct times", MAX_GRID)
    cells = entries.sensor * len(times) + time_index

    def sum_by_cell(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(cells, weights, cell_count).reshape(sensor_count, len(times))

    precision = entries.noise**-2
    counts = sum_by_cell(None)
    total_precision = sum_by_cell(precision)
    values = sum_by_cell(precision * entries.value) / np.where(counts, total_precision, 1)
    return Readings(times, values, total_precision**0.5, len(entries.value), missing)
