"""The scores of designs: as JSON, as a ranked table and as a table of eigenvalues."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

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

    def record(self) -> dict[str, Any]:
        e = self.estimate
        removed = (
            {} if self.variance_removed is None else {"variance_removed": self.variance_removed}
        )
        return {
            "name": self.design.name,
            "sensors": len(self.design),
            "observations": self.observations,
            "method": self.method,
            "columns": e.columns,
            "solves_per_sweep": self.solves,
            "trace": e.trace,
            "logdet": e.logdet,
            "information_gain": e.logdet / 2,
            "trace_interval": e.trace_interval,
            "logdet_interval": e.logdet_interval,
            **removed,
            "eigenvalues": e.eigenvalues.tolist(),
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


def ranked(scores: list[Score]) -> list[Score]:
    return sorted(scores, key=lambda score: -score.estimate.logdet)


def ranking_table(scores: list[Score]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, best first."""
    exact = scores[0].variance_removed is not None
    rows = []
    for place, score in enumerate(ranked(scores), 1):
        e = score.estimate
        cells = {
            "#": str(place),
            "design": score.design.name,
            "sensors": str(len(score.design)),
            "columns": not exact and str(e.columns),
            "trace(H₀)": f"{e.trace:#.7g}".rstrip("."),
            "99% interval": not exact and _interval(e.trace_interval, 7),
            "logdet(I+H₀)": f"{e.logdet:#.6g}",
            "99% interval ": not exact and _interval(e.logdet_interval, 6),
            "gain (nats)": f"{e.logdet / 2:#.6g}",
            "variance removed": exact and f"{score.variance_removed:#.6g}",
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


def ties(scores: list[Score]) -> list[str]:
    """A sentence for each design that may be no better than one ranked below it."""
    order, sentences = ranked(scores), []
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
    return "\n".join([table, *map(printable, ties(scores))])


def write_eigenvalues(path: Path, scores: list[Score]) -> None:
    rows = (
        (score.design.name, index, value)
        for score in scores
        for index, value in enumerate(score.estimate.eigenvalues, 1)
    )
    write_csv(path, ["design", "index", "eigenvalue"], rows)
