"""What both models share in scoring and choosing sensors."""

import warnings

import numpy as np

from app.errors import InputError, listing
from app.settings.commands import EvaluationSettings, PlacementSettings
from app.studies.results import Score
from estimators import Estimate, Factor, trace_logdet
from oed.constraints import Constraints
from oed.design import Design

MAX_COLUMNS = 6000  # of a sketch, and observations of the exact method: the dense algebra is cubic
_ROUNDING = 1e-4  # a wider interval of a complete sketch draws a warning


def sketched(G: Factor, options: EvaluationSettings, seed: int, winds: int = 1) -> Estimate:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # `doubt` says it
        return trace_logdet(
            G,
            options.rank,
            options.oversampling,
            options.power,
            options.sketch,
            seed,
            tol=options.tol,
            confidence=1 - 0.01 / winds,  # so that all hold together
            max_columns=MAX_COLUMNS,
        )


def doubt(score: Score, tol: float | None) -> str | None:
    """What the user must know if the estimate is less accurate than expected."""
    e = score.estimate
    pairs = (e.trace_interval, e.trace), (e.logdet_interval, e.logdet)
    width = max((high - low) / value if value else 0 for (low, high), value in pairs)
    complete = e.columns == score.observations
    if complete and width > min(_ROUNDING, tol or 1):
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


def constraints_on(pool: Design, kept: int, options: PlacementSettings) -> Constraints:
    """The first `kept` of the pool are installed. What needs no search is checked."""
    unpriced = [pool.names[k] for k in np.flatnonzero(np.isnan(pool.cost))]
    if options.budget is not None and unpriced:
        raise InputError(
            f"--budget needs --candidates with a cost column; these have none\n"
            f"{listing(unpriced, 5)}"
        )
    limits = Constraints(
        count=options.sensors,
        keep=list(range(kept)),
        allowed=np.ones(len(pool), dtype=bool),
        points=pool.points,
        spacing=options.min_spacing,
        cost=np.nan_to_num(pool.cost),
        budget=np.inf if options.budget is None else options.budget,
    )
    limits.check()
    return limits
