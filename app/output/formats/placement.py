"""An optimised design: as JSON, as text and as files that `eval` reads back."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.design_files import sensor_records, write_design
from app.output.formats.paraview import write_wind
from app.output.formats.terminal import text_table
from app.studies.results import Outcome
from app.wording import counted

LABELS = {
    "logdet": "logdet(I + H₀)",
    "variance": "variance removed",
    "trace": "trace(H₀)",
    "forecast": "forecast variance removed",
    "detection": "detection",
}


def record(outcome: Outcome) -> dict[str, Any]:
    design = outcome.best.design
    cost = {"cost": float(design.cost.sum())} if np.isfinite(design.cost).all() else {}
    winds: list[dict[str, Any]] = [
        {"wind": w, "weight": weight, "value": value} for w, weight, value in outcome.best.winds
    ]
    finer = outcome.on_finer_mesh
    rose = {"winds": winds, "worst_wind": min(winds, key=lambda wind: wind["value"])}
    return {
        "criterion": outcome.criterion,
        "value": outcome.best.value,
        "value_on_candidates": outcome.on_candidates,
        **({} if finer is None else {"value_on_finer_mesh": finer}),
        "bound": outcome.bound,
        "gap": outcome.gap,
        **({} if outcome.before is None else {"forecast_variance": outcome.before}),
        "candidates": len(outcome.search.pool),
        **cost,
        **(rose if len(winds) > 1 else {}),
        "sensors": sensor_records(design, outcome.kept, outcome.best.losses),
        "by_count": [
            {"sensors": k, "value": value} for k, value in outcome.search.by_count.items()
        ],
    }


def sensor_table(outcome: Outcome) -> tuple[list[str], list[list[str]]]:
    site = outcome.site
    rows = [
        [
            name + " (kept)" * (k < outcome.kept),
            *site.frame.format(point),
            f"{outcome.best.losses[k]:#.3g}",
        ]
        for k, (name, point) in enumerate(
            zip(outcome.best.design.names, outcome.best.design.stated, strict=True)
        )
    ]
    return ["sensor", *site.frame.columns, "lost if it fails"], rows


def summary(outcome: Outcome) -> list[str]:
    count, label = len(outcome.best.design), LABELS[outcome.criterion]
    lines = [
        f"{counted(count, 'sensor')} from {counted(len(outcome.search.pool), 'candidate')}: "
        f"{label} = {outcome.on_candidates:#.6g}",
        f"No allowed choice from the candidates exceeds {outcome.bound:#.6g}: "
        f"a gap of {outcome.gap:.2%}.",
    ]
    if outcome.before:
        after = max(0, outcome.before - outcome.best.value) ** 0.5
        lines.append(
            f"The forecast's deviation falls from {outcome.before**0.5:.3g} to {after:.3g}."
        )
    if outcome.best.value != outcome.on_candidates:
        lines.append(f"Moving them off the candidates raises it to {outcome.best.value:#.6g}.")
    if outcome.on_finer_mesh is not None:
        lines.append(f"With every cell cut up, the design is worth {outcome.on_finer_mesh:#.6g}.")
    if len(outcome.best.winds) > 1:
        worst, _, value = min(outcome.best.winds, key=lambda wind: wind[2])
        lines.append(
            f"That is the expectation over {len(outcome.best.winds)} winds. "
            f"The worst, {worst}, gives {value:#.6g}."
        )
    if np.isfinite(cost := outcome.best.design.cost.sum()):
        lines.append(f"The new sensors cost {cost:g}.")
    if random := outcome.search.random:
        lines.append(f"The best of {len(random)} random choices has {max(random):#.6g}.")
    near = [
        f"{v:#.5g} for {k}"
        for k, v in outcome.search.by_count.items()
        if k - count in (-3, -1, 1, 3, 5)
    ]
    return lines + [f"With other numbers of sensors: about {', '.join(near)}."] * bool(near)


def text(outcome: Outcome) -> str:
    return "\n".join([text_table(*sensor_table(outcome), left=[0]), "", *summary(outcome)])


def write(outcome: Outcome, folder: Path) -> None:
    write_design(folder, outcome.run.scene, outcome.best.design)
    write_wind(folder, outcome.site, outcome.wind)
