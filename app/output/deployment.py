"""Sensors that were placed for leaks: as JSON, as text and as files."""

from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats import detection as catches
from app.output.formats.design_files import sensor_records, write_design
from app.output.formats.detection import percent
from app.output.formats.placement import LABELS
from app.output.formats.terminal import printable, text_table
from app.studies.findings import Deployment
from app.wording import counted


def record(result: Deployment) -> dict[str, Any]:
    design, fewest, scene = result.best.design, result.fewest, result.run.scene
    return {
        "criterion": result.criterion,
        "value": result.best.value,
        "value_on_candidates": result.best.value,
        "bound": result.bound,
        "gap": result.gap,
        "candidates": len(result.pool),
        **({"cost": float(design.cost.sum())} if np.isfinite(design.cost).all() else {}),
        "sensors": sensor_records(design, result.kept, result.best.losses),
        "by_count": [{"sensors": k, "value": value} for k, value in result.by_count.items()],
        "fewest": {key: getattr(fewest, key) for key in ("target", "sensors", "proven", "ceiling")},
        **catches.catch_record(scene, result.catch),
        **catches.weather_record(scene),
    }


def opening(result: Deployment) -> str:
    count, start = (
        len(result.chosen),
        catches.headline(result.run.scene, len(result.chosen), result.catch),
    )
    rivals = (
        f"no {count} of these candidates" if result.limits.count else "no choice within the budget"
    )
    verb = "exceed" if count > 1 and result.limits.count else "exceeds"
    if result.criterion != "detection":
        value = f"{LABELS[result.criterion]} is {result.best.value:#.6g}"
        return f"{start}. Their {value}; {rivals} {verb} {result.bound:#.6g}."
    return f"{start}; {rivals} {verb} {ceil(100 * result.bound - 1e-7)}%."


def remarks(result: Deployment) -> list[str]:
    count, fewest = len(result.chosen), result.fewest
    pool = counted(len(result.pool), "candidate")
    lines = [f"Among {pool}, the proven gap is {result.gap:.2%}."]
    if np.isfinite(cost := result.best.design.cost.sum()):
        lines.append(f"The new sensors cost {cost:g}.")
    near = [
        f"{shown(result, v)} for {k}"
        for k, v in result.by_count.items()
        if k - count in (-3, -1, 1, 3, 5)
    ]
    lines += [f"With other numbers of sensors: about {', '.join(near)}."] * bool(near)
    if fewest.sensors is None:
        return [
            *lines,
            f"No design was found that catches {fewest.target:.0%}; all the candidates together "
            f"catch {percent(fewest.ceiling)}.",
        ]
    proof = ", and no fewer do" * fewest.proven
    return [
        *lines,
        f"To catch {100 * fewest.target:g}%, {counted(fewest.sensors, 'sensor')} will do{proof}.",
    ]


def shown(result: Deployment, value: float) -> str:
    return f"{value:.1%}" if result.criterion == "detection" else f"{value:#.4g}"


def sensor_table(result: Deployment) -> tuple[list[str], list[list[str]]]:
    frame, design = result.run.scene.town.frame, result.best.design
    rows = [
        [
            name + " (kept)" * (k < result.kept),
            *frame.format(at[:2]),
            f"{at[2]:.4g}",
            shown(result, loss),
        ]
        for k, (name, at, loss) in enumerate(
            zip(design.names, design.stated, result.best.losses, strict=True)
        )
    ]
    return ["sensor", *frame.columns, "z", "lost if it fails"], rows


def text(result: Deployment) -> str:
    parts = [opening(result), "", text_table(*sensor_table(result), left=[0]), ""]
    return "\n".join(
        [*parts, *catches.details(result.run.scene, result.catch), *map(printable, remarks(result))]
    )


def write(result: Deployment, folder: Path) -> None:
    write_design(folder, result.run.scene, result.best.design)
    catches.write_shares(folder, result.run.scene, {"detection": result.catch})
