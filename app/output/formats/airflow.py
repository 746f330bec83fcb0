"""A wind and a plume: as JSON, as text, and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.plume_vtk import write_vtk
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import text_table
from app.studies.results.airflow import Airflow

_LISTED = 40  # probes in a printed table
_UNITS = {"k": "m²/s²", "concentration": "ppm"}


def record(result: Airflow) -> dict[str, Any]:
    keys = "name", "x", "y", "z", *result.values
    return {
        "cells": result.scene.unknowns,
        "iterations": result.steps,
        "converged": result.converged,
        "balance": result.balance,
        "probes": [
            {"concentration": 0.0} | dict(zip(keys, row, strict=True)) for row in _rows(result)
        ],
    }


def _rows(result: Airflow) -> list[list[Any]]:
    numbers = np.column_stack([result.stated, result.probes[:, 2], *result.values.values()])
    return [[name, *row] for name, row in zip(result.names, numbers.tolist(), strict=True)]


def summary(result: Airflow) -> list[str]:
    state = "converged in" if result.converged else "has NOT converged after"
    lines = [f"The wind from {result.direction:g}° {state} {result.steps} steps."]
    if result.balance is not None:
        lines.append(f"{result.balance:.2%} of the gas released leaves the grid.")
    return lines + [f"probes.csv has all {len(result.names):,} probes."] * (
        len(result.names) > _LISTED
    )


def probe_table(result: Airflow) -> tuple[list[str], list[list[str]]]:
    frame = result.site.frame
    header = [
        "probe",
        *frame.columns,
        "z (m)" if frame.foreign_unit else "z",
        *(f"{k} ({_UNITS.get(k, 'm/s')})" for k in result.values),
    ]
    rows = [
        [name, *frame.format(np.array([x, y])), *(f"{value:z.4g}" for value in np.round(rest, 9))]
        for name, x, y, *rest in _rows(result)[:_LISTED]
    ]
    return header, rows


def text(result: Airflow) -> str:
    table = [text_table(*probe_table(result), left=[0])] if result.names else []
    return "\n".join([*table, *summary(result)])


def write(result: Airflow, folder: Path) -> None:
    """Write `plume.vtk`, and `probes.csv` if there are probes."""
    frame = result.site.frame
    if result.names:
        header = ["name", *frame.columns, "z", *result.values]
        rows = _rows(result)
        if frame.foreign_unit:  # z is in metres, beside x and y that are not
            header.append("z_unit")
            rows = [[*row, "m"] for row in rows]
        write_csv(folder / "probes.csv", header, rows)
    write_vtk(folder / "plume.vtk", result.corners, result.fields, frame)
