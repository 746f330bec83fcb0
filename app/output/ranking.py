"""The scores of designs: as JSON, as a ranked table and as a table of eigenvalues."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

import numpy as np

from app.output.console import printable, text_table
from app.output.spreadsheets import write_csv
from estimators import Estimate
from oed.design import Design

_TIME_ERROR = 1e-4  # relative: scores closer than this are not ranked with confidence


@dataclass(frozen=True)
class Score:
    design: Design
    observations: int
    method: str
    estimate: Estimate
    variance_removed: float | None
    solves: int  # per column and sweep
    winds: tuple[tuple[str, float, "Score"], ...] = ()  # of a rose: label, weight, own score
    refined: "Score | None" = None  # the same on a finer mesh

    @property
    def worst(self) -> tuple[str, float, "Score"]:
        return min(self.winds, key=lambda wind: wind[2].estimate.logdet)

    def mesh_change(self, criterion: str) -> float:
        """Relative, from this mesh to the finer one."""
        assert self.refined
        own, finer = (getattr(score.estimate, criterion) for score in (self, self.refined))
        return float(finer / own - 1) if own else 0.0

    def values(self) -> dict[str, Any]:
        e, removed = self.estimate, self.variance_removed
        return {
            "trace": e.trace,
            "logdet": e.logdet,
            "information_gain": e.logdet / 2,
            "trace_interval": e.trace_interval,
            "logdet_interval": e.logdet_interval,
            **({} if removed is None else {"variance_removed": removed}),
        }

    def record(self) -> dict[str, Any]:
        more: dict[str, Any] = {}
        if self.winds:
            winds = [{"wind": w, "weight": p, **own.values()} for w, p, own in self.winds]
            more |= {"winds": winds, "worst_wind": min(winds, key=lambda wind: wind["logdet"])}
        if self.refined:
            changes = {f"{name}_change": self.mesh_change(name) for name in ("trace", "logdet")}
            more["mesh_check"] = self.refined.values() | changes
        return {
            "name": self.design.name,
            "sensors": len(self.design),
            "observations": self.observations,
            "method": self.method,
            "columns": self.estimate.columns,
            "solves_per_sweep": self.solves,
            **self.values(),
            **more,
            "eigenvalues": self.estimate.eigenvalues.tolist(),
        }

    def doubt(self, tol: float | None) -> str | None:
        """What the user must know if the estimate is less accurate than expected."""
        e = self.estimate
        pairs = (e.trace_interval, e.trace), (e.logdet_interval, e.logdet)
        width = max((high - low) / value if value else 0 for (low, high), value in pairs)
        complete = e.columns == self.observations
        if complete and width > min(_TIME_ERROR, tol or 1):
            return (
                f"rounding error leaves the result uncertain by {width:.1e} of its value"
                + (f", so the tolerance {tol:g} was not met" if not e.converged else "")
                + ("; the noise is very small against the signal" if width > 1e-8 else "")
            )
        if not e.converged:
            return f"the tolerance {tol:g} was not met: the relative width is {width:.1e}"
        if tol is None and width > 0.1:
            return (
                f"{e.columns} columns are few for this design: logdet may be up to "
                f"{e.logdet_interval[1]:.4g}; raise --rank, or leave it out"
            )
        return None


def expectation(winds: list[tuple[str, float, Score]]) -> Score:
    """The weighted mean of the criteria. Eigenvalues and counts are the likeliest wind's."""
    likeliest = max(winds, key=lambda wind: wind[1])[2]
    if len(winds) == 1:
        return likeliest
    weights = [weight for _, weight, _ in winds]
    mean = {
        name: np.dot(weights, [score.values()[name] for _, _, score in winds]).tolist()
        for name in likeliest.values()
    }
    estimate = replace(
        likeliest.estimate,
        trace=mean["trace"],
        logdet=mean["logdet"],
        trace_interval=tuple(mean["trace_interval"]),
        logdet_interval=tuple(mean["logdet_interval"]),
    )
    removed = mean.get("variance_removed")
    return replace(likeliest, estimate=estimate, variance_removed=removed, winds=tuple(winds))


def ranked(scores: list[Score]) -> list[Score]:
    return sorted(scores, key=lambda score: -score.estimate.logdet)


def ranking_table(scores: list[Score]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, best first."""
    exact = scores[0].variance_removed is not None
    rows = []
    for place, score in enumerate(ranked(scores), 1):
        e = score.estimate
        cells: dict[str, Any] = {
            "#": str(place),
            "design": score.design.name,
            "sensors": str(len(score.design)),
            "columns": not exact and str(e.columns),
            "trace(H₀)": f"{e.trace:#.7g}".rstrip("."),
            "99% interval": not exact and _interval(e.trace_interval, 7),
            "logdet(I+H₀)": f"{e.logdet:#.6g}",
            "99% interval ": not exact and _interval(e.logdet_interval, 6),
            "finer mesh": score.refined and f"{score.mesh_change('logdet'):+.2%}",
            "gain (nats)": f"{e.logdet / 2:#.6g}",
            "variance removed": exact and f"{score.variance_removed:#.6g}",
            "worst logdet": score.winds and f"{score.worst[2].estimate.logdet:#.6g}",
            "in the wind": score.winds and score.worst[0],
        }
        rows.append([cell for cell in cells.values() if cell])
    return [name.strip() for name, cell in cells.items() if cell], rows


def _interval(interval: tuple[float, float], digits: int) -> str:
    """Rounded outwards, so that what is printed still holds."""
    low, high = (
        float(Context(digits, rounding).create_decimal(end))
        for end, rounding in zip(interval, (ROUND_FLOOR, ROUND_CEILING), strict=True)
    )
    return f"[{low:.{digits}g}, {high:.{digits}g}]"


def remarks(scores: list[Score]) -> list[str]:
    """How to read the table, and each design that may be no better than one ranked below it."""
    order, sentences = ranked(scores), []
    if order[0].winds:
        sentences.append(f"The criteria are expectations over {len(order[0].winds)} winds.")
    if order[0].refined:
        sentences.append('"finer mesh" is the change in logdet when every cell is cut in four.')
        if ranked([s.refined for s in order if s.refined])[0] is not order[0].refined:
            sentences.append("On the finer mesh another design is the best.")
    for k, score in enumerate(order):
        floor = score.estimate.logdet_interval[0] * (1 - _TIME_ERROR)
        if rivals := [r for r in order[k + 1 :] if r.estimate.logdet_interval[1] >= floor]:
            names = ", ".join(rival.design.name for rival in rivals[:3])
            more = f" and {len(rivals) - 3} more" if len(rivals) > 3 else ""
            sentences.append(
                f"{score.design.name} cannot be told apart from {names}{more}: "
                "their logdet intervals overlap or nearly touch."
            )
    return sentences


def ranking_text(scores: list[Score]) -> str:
    table = text_table(*ranking_table(scores), left=[1])
    return "\n".join([table, *map(printable, remarks(scores))])


def write_eigenvalues(path: Path, scores: list[Score]) -> None:
    rows = (
        (score.design.name, index, value)
        for score in scores
        for index, value in enumerate(score.estimate.eigenvalues, 1)
    )
    write_csv(path, ["design", "index", "eigenvalue"], rows)
