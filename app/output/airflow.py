"""A wind and a plume: as JSON, as text, and as files."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.spreadsheets import write_csv
from app.output.terminal import text_table
from app.runtime.files import replacing
from app.studies.findings import Airflow

FORMAT = 1
_LISTED = 40  # probes in a printed table
_UNITS = {"k": "m²/s²", "concentration": "ppm"}


def record(result: Airflow) -> dict[str, Any]:
    keys = "name", "x", "y", "z", *result.values
    return {
        "cells": result.run.scene.cells,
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
    frame = result.run.scene.town.frame
    header = [
        "probe",
        *frame.columns,
        "z",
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
    frame = result.run.scene.town.frame
    if result.names:
        write_csv(
            folder / "probes.csv", ["name", *frame.columns, "z", *result.values], _rows(result)
        )
    corners = result.corners.swapaxes(0, 2).reshape(-1, 3)
    if not frame.in_degrees:
        corners = np.column_stack([frame.to_user(corners[:, :2]), corners[:, 2]])
    shape = " ".join(map(str, result.corners.shape[:3]))
    head = (
        f"# vtk DataFile Version 3.0\nplumetrace format {FORMAT}\nBINARY\nDATASET STRUCTURED_GRID"
    )
    with replacing(folder / "plume.vtk") as draft, draft.open("wb") as file:
        file.write(f"{head}\nDIMENSIONS {shape}\nPOINTS {len(corners)} double\n".encode())
        file.write(corners.astype(">f8").tobytes())
        file.write(f"\nCELL_DATA {result.run.scene.cells}\n".encode())
        for name, values in result.fields.items():
            scalars = f"SCALARS {name} float 1\nLOOKUP_TABLE default\n"
            file.write((f"VECTORS {name} float\n" if values.ndim > 3 else scalars).encode())
            file.write(values.swapaxes(0, 2).astype(">f4").tobytes() + b"\n")
