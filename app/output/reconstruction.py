"""A reconstructed release: as JSON, as text and as files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from app.inputs.readings import Readings
from app.model.inversion import Inference
from app.model.simulation import Release
from app.model.site import Site
from app.output.console import text_table
from app.output.paraview import write_xdmf
from app.output.spreadsheets import write_csv
from oed.design import Design


@dataclass(frozen=True)
class Reconstruction:
    site: Site
    design: Design
    readings: Readings
    found: Inference
    release: Release | None  # the truth, if simulated
    frames: np.ndarray  # times
    plume: np.ndarray  # the mean concentration, a column for each frame
    forecast: np.ndarray  # some of the frames

    @cached_property
    def truth(self) -> np.ndarray | None:
        return self.release.at(self.site.mesh.nodes) if self.release else None

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.found.residuals[self.readings.taken] ** 2)))

    def peak(self, field: np.ndarray) -> dict[str, float]:
        node = field.argmax()
        x, y = self.site.frame.to_user(self.site.mesh.nodes[[node]])[0].tolist()
        return {"x": x, "y": y, "value": float(field[node])}

    def record(self) -> dict[str, Any]:
        found, readings = self.found, self.readings
        later = self.plume[:, np.isin(self.frames, self.forecast)].T
        keys: dict[str, Any] = {
            "amount": {"mean": found.amount, "std": found.amount_std},
            "peak": self.peak(found.mean),
            "prior_trace": found.prior_trace,
            "posterior_trace": found.posterior_trace,
            "divergence": found.divergence,
            "readings": {"used": readings.used, "missing": readings.missing},
            "misfit": self.misfit,
            "suspects": [self.design.names[k] for k in found.suspects],
            "forecast": [
                {"time": time, "amount": self.site.mesh.node_areas @ u, "peak": self.peak(u)}
                for time, u in zip(self.forecast, later, strict=True)
            ],
        }
        if found.within:
            keys["amount_in_region"] = dict(zip(("mean", "std"), found.within, strict=True))
        return keys | ({"simulation": self._errors} if self.release else {})

    @cached_property
    def _errors(self) -> dict[str, float]:
        assert self.release and self.truth is not None
        mesh, found, fine = self.site.mesh, self.found, self.site.mesh.refined()
        truth, error = self.truth, found.mean - self.truth
        areas, peak = mesh.node_areas, mesh.nodes[found.mean.argmax()]
        return {
            "amount": float(fine.node_areas @ self.release.at(fine.nodes)),
            "relative_error": float(areas @ error**2 / (areas @ truth**2 or 1)) ** 0.5,
            "peak_distance": float(np.hypot(*(peak - self.release.centre))),
            "covered": float(areas @ (np.abs(error) <= 1.96 * found.deviation) / areas.sum()),
        }

    def doubt(self) -> str | None:
        if not (suspects := self.found.suspects):
            return None
        worst = [
            f"{self.design.names[k]} (up to {np.abs(self.found.residuals[k]).max():.3g} × noise)"
            for k in suspects[:8]
        ]
        more = f" and {len(suspects) - 8} more" if len(suspects) > 8 else ""
        return (
            f"the residuals are far larger than the stated noise at {', '.join(worst)}{more}. "
            "The likeliest to be faulty is named first. Check its readings, --noise, the prior and "
            "the wind: until the fit is good, the deviations understate the error"
        )

    def flatness(self) -> str | None:
        """Heuristic: readings that are well above zero, steady, and alike at all sensors."""
        taken = self.readings.taken
        values, noise = self.readings.values[taken], np.mean(1 / self.readings.scale[taken])
        own = self.readings.values.sum(axis=1) / np.maximum(1, taken.sum(axis=1))
        level, change = float(np.median(values)), (values - own[taken.nonzero()[0]]).std()
        alike = values.std() <= (0.2 if taken.sum(axis=1).max() > 1 else 0.05) * level
        steady = change <= max(0.02 * level, noise)
        far = min(level, abs(level - (self.site.problem.prior_mean or 0))) > 5 * noise
        if self.release or len(values) < 3 or not (alike and steady and far):
            return None
        return (
            f"the readings are flat, near {level:.3g} at every sensor and time, and look like "
            "background, not like a release. The model takes them for gas above background, so "
            "the amount is not to be trusted; subtract the background from the readings"
        )

    def summary(self) -> list[str]:
        found, readings, peak = self.found, self.readings, self.peak(self.found.mean)
        silent = int((~readings.taken.any(axis=1)).sum())
        lines = [
            f"{readings.used:,} readings from {len(self.design) - silent} of {len(self.design)} "
            f"sensors at {len(readings.times):,} times; {readings.missing:,} missing, left out.",
            f"Amount released: {found.amount:.5g} ± {found.amount_std:.3g} (one deviation).",
            f"Peak: {peak['value']:#.4g} at ({self._place(peak)}).",
            f"Variance, integrated: {found.prior_trace:.5g} before the readings, "
            f"{found.posterior_trace:.5g} after.",
            f"Residuals: {self.misfit:.2f} × noise, in the root mean square.",
        ]
        if found.within:
            where = (
                "among the buildings"
                if self.site.region_shape is self.site.core
                else "in the region"
            )
            lines.insert(2, "Of that, {}: {:.5g} ± {:.3g}.".format(where, *found.within))
        if self.release:
            errors = self._errors
            lines += [
                f"The simulated release has the amount {errors['amount']:.5g}. The mean's error "
                f"is {errors['relative_error']:.0%} in L², and its peak is "
                f"{errors['peak_distance']:.3g} from the centre.",
                f"The 95% band holds the truth on {errors['covered']:.0%} of the area.",
            ]
        return lines

    def forecast_table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                f"{f['time']:g}",
                f"{f['amount']:.4g}",
                f"{f['peak']['value']:#.3g}",
                self._place(f["peak"]),
            ]
            for f in self.record()["forecast"]
        ]
        return ["forecast time", "amount on site", "peak", "at"], rows

    def text(self) -> str:
        return "\n".join([*self.summary(), "", text_table(*self.forecast_table(), left=[3])])

    def write(self, folder: Path, wind: np.ndarray) -> None:
        found, readings = self.found, self.readings
        fields = {
            "wind": wind @ self.site.frame.axes.T,
            "mean": found.mean,
            "deviation": found.deviation,
        }
        fields["prior_deviation"] = found.prior_deviation
        fields |= {} if self.truth is None else {"truth": self.truth}
        fields |= {f"sample_{k}": values for k, values in enumerate(found.samples.T, 1)}
        write_xdmf(folder / "fields.xdmf", self.site, [(None, fields)])
        steps = zip(self.frames, ({"plume": u} for u in self.plume.T), strict=True)
        write_xdmf(folder / "plume.xdmf", self.site, list(steps))
        extra = {"fitted": found.fitted, "residual_over_noise": found.residuals}
        write_readings(folder / "fit.csv", self.design, readings, **extra)

    def _place(self, peak: dict[str, float]) -> str:
        return ", ".join(self.site.frame.format(np.array([peak["x"], peak["y"]])))


def write_readings(path: Path, design: Design, readings: Readings, **more: np.ndarray) -> None:
    rows = (
        (design.names[i], readings.times[j], *(a[i, j] for a in (readings.values, *more.values())))
        for i, j in np.argwhere(readings.taken)
    )
    write_csv(path, ["sensor", "time", "value", *more], rows)
