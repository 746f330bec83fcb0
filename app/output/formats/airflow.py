"""A wind and a plume: as JSON, as text, and as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.beam_ends import (
    end_cells,
    end_columns,
    end_headings,
    end_keys,
    height_heading,
)
from app.output.formats.plume_vtk import write_vtk
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.studies.results.airflow import Airflow

_LISTED = 40  # probes in a printed table
_UNITS = {"k": "m²/s²", "concentration": "ppm"}


def record(result: Airflow) -> dict[str, Any]:
    """Return the keys of `plume` in result.json."""
    keys = "name", "x", "y", "z", *result.values
    probes = [
        {"concentration": 0.0}
        | dict(zip(keys, row, strict=True))
        | end_keys(result.site.frame, result.ends, k)
        for k, row in enumerate(_probe_rows(result))
    ]
    return {
        "cells": result.scene.unknowns,
        "iterations": result.steps,
        "converged": result.converged,
        "balance": result.balance,
        "probes": probes,
    }


def _probe_rows(result: Airflow) -> list[list[Any]]:
    """Return each probe's name, place in the site's coordinates, height and values."""
    numbers = np.column_stack([result.stated, result.probes[:, 2], *result.values.values()])
    return [[name, *row] for name, row in zip(result.names, numbers.tolist(), strict=True)]


def summary(result: Airflow) -> list[str]:
    """Return sentences on the highest reading, the wind's convergence and the gas's balance."""
    state = "converged in" if result.converged else "has NOT converged after"
    lines = []
    concentrations = result.values.get("concentration")
    if result.names and concentrations is not None:
        lines.append(_highest_reading(result.names, concentrations))
    lines.append(f"The wind from {result.direction:g}° {state} {result.steps} steps.")
    if result.balance is not None:
        lines.append(f"{result.balance:.2%} of the gas released leaves the grid.")
    if len(result.names) > _LISTED:
        count = len(result.names)
        lines.append(f"The table has the first {_LISTED}; probes.csv has all {count:,} probes.")
    return lines


def _highest_reading(names: Sequence[str], concentrations: np.ndarray) -> str:
    """Return a sentence on the probe with the most gas. It is rounded as in the table."""
    highest = round(float(concentrations.max()), 9)
    if not highest > 0:
        return "The gas reaches no probe."
    name = printable(names[int(concentrations.argmax())])
    return f"Of the probes, {name} reads the most: {highest:.4g} ppm above the background."


def probe_table(result: Airflow) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the table of the first probes."""
    frame = result.site.frame
    height = height_heading(frame)
    quantities = [f"{name} ({_UNITS.get(name, 'm/s')})" for name in result.values]
    rows = []
    for k, (name, x, y, *values) in enumerate(_probe_rows(result)[:_LISTED]):
        numbers = [f"{value:z.4g}" for value in np.round(values, 9)]
        place = [*frame.format(np.array([x, y])), numbers[0], *end_cells(frame, result.ends, k)]
        rows.append([name, *place, *numbers[1:]])
    return ["probe", *frame.columns, height, *end_headings(frame, result.ends), *quantities], rows


def text(result: Airflow) -> str:
    """Return the table of probes and the summary."""
    table = [text_table(*probe_table(result), left=[0])] if result.names else []
    return "\n".join([*table, *summary(result)])


def write(result: Airflow, folder: Path) -> None:
    """Write `plume.vtk`, and `probes.csv` if there are probes."""
    frame = result.site.frame
    if result.names:
        header = ["name", *frame.columns, "z", *result.values]
        rows = _probe_rows(result)
        for heading, cells in end_columns(frame, result.ends).items():
            header.append(heading)
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        if frame.foreign_unit:  # z is in metres, beside x and y that are not
            header.append("z_unit")
            rows = [[*row, "m"] for row in rows]
        write_csv(folder / "probes.csv", header, rows)
    write_vtk(folder / "plume.vtk", result.corners, result.fields, frame)
