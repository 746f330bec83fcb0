"""An optimised design: as JSON, as text and as files that `eval` reads back."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from app.inputs.geojson import FORMAT
from app.model.site import Site
from app.output.console import counted, text_table
from app.output.spreadsheets import Rows, write_csv
from app.runtime.files import write_text
from mesh.frames import DEGREES
from oed.design import Design

LABELS = {"logdet": "logdet(I + H₀)", "variance": "variance removed", "trace": "trace(H₀)"}


@dataclass(frozen=True)
class Outcome:
    criterion: str
    design: Design  # the kept sensors come first
    chosen: list[int]  # among the candidates
    kept: int
    candidates: int
    bound: float
    by_count: dict[int, float]
    random: list[float]
    value: float = 0.0
    on_candidates: float = 0.0  # the value before any refinement
    losses: list[float] = field(default_factory=list)  # if each sensor fails
    winds: list[tuple[str, float, float]] = field(default_factory=list)  # label, weight, value

    @property
    def gap(self) -> float:
        return self.bound / self.on_candidates - 1 if self.on_candidates > 0 else 0.0

    def record(self) -> dict[str, Any]:
        design = self.design
        sensors = [
            {"name": name, "x": x, "y": y, "kept": k < self.kept, "loss_if_failed": self.losses[k]}
            for k, (name, (x, y)) in enumerate(
                zip(design.names, design.stated.tolist(), strict=True)
            )
        ]
        cost = {"cost": float(design.cost.sum())} if np.isfinite(design.cost).all() else {}
        winds: list[dict[str, Any]] = [
            {"wind": w, "weight": weight, "value": value} for w, weight, value in self.winds
        ]
        rose = {"winds": winds, "worst_wind": min(winds, key=lambda wind: wind["value"])}
        return {
            "criterion": self.criterion,
            "value": self.value,
            "value_on_candidates": self.on_candidates,
            "bound": self.bound,
            "gap": self.gap,
            "candidates": self.candidates,
            **cost,
            **(rose if len(winds) > 1 else {}),
            "sensors": sensors,
            "by_count": [{"sensors": k, "value": value} for k, value in self.by_count.items()],
        }

    def sensor_table(self, site: Site) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                name + " (kept)" * (k < self.kept),
                *site.frame.format(point),
                f"{self.losses[k]:#.3g}",
            ]
            for k, (name, point) in enumerate(
                zip(self.design.names, self.design.stated, strict=True)
            )
        ]
        return ["sensor", *site.frame.columns, "lost if it fails"], rows

    def summary(self) -> list[str]:
        count, label = len(self.design), LABELS[self.criterion]
        lines = [
            f"{counted(count, 'sensor')} from {counted(self.candidates, 'candidate')}: "
            f"{label} = {self.on_candidates:#.6g}",
            f"No allowed choice from the candidates exceeds {self.bound:#.6g}: "
            f"a gap of {self.gap:.2%}.",
        ]
        if self.value != self.on_candidates:
            lines.append(f"Moving them off the candidates raises it to {self.value:#.6g}.")
        if len(self.winds) > 1:
            worst, _, value = min(self.winds, key=lambda wind: wind[2])
            lines.append(
                f"That is the expectation over {len(self.winds)} winds. "
                f"The worst, {worst}, gives {value:#.6g}."
            )
        if np.isfinite(cost := self.design.cost.sum()):
            lines.append(f"The new sensors cost {cost:g}.")
        if self.random:
            lines.append(
                f"The best of {len(self.random)} random choices has {max(self.random):#.6g}."
            )
        near = [
            f"{v:#.5g} for {k}" for k, v in self.by_count.items() if k - count in (-3, -1, 1, 3, 5)
        ]
        return lines + [f"With other numbers of sensors: about {', '.join(near)}."] * bool(near)

    def text(self, site: Site) -> str:
        return "\n".join([text_table(*self.sensor_table(site), left=[0]), "", *self.summary()])


def write_design(folder: Path, site: Site, design: Design) -> None:
    """A site given by its footprints also gets GeoJSON: on a map in WGS 84, by RFC 7946."""
    write_csv(folder / "design.csv", *design_columns(site, design))
    if not site.ground:
        return
    header, rows = design_columns(site, design)
    points = design.stated
    if site.frame.crs not in (None, DEGREES):
        points = replace(site.frame, crs=DEGREES).to_user(design.points).round(13)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, **dict(zip(header[3:], rest, strict=True))},
            "geometry": {"type": "Point", "coordinates": point},
        }
        for (name, _, _, *rest), point in zip(rows, points.tolist(), strict=True)
    ]
    document = {"type": "FeatureCollection", "format": FORMAT, "features": features}
    text = json.dumps(document, indent=1)
    write_text(folder / "design.geojson", text + "\n")


def design_columns(site: Site, design: Design) -> tuple[list[str], Rows]:
    """Noise is written only where it differs from the setting, so that `--noise` still applies."""
    columns: dict[str, Any] = {"name": design.names}
    columns |= dict(zip(site.frame.columns, design.stated.T, strict=True))
    if (design.noise != site.problem.noise).any():
        columns["noise"] = design.noise
    if np.isfinite(design.cost).all():
        columns["cost"] = design.cost
    return list(columns), zip(*columns.values(), strict=True)
