"""`trace_logdet`: run the subspace iteration in rounds until the intervals are narrow enough."""

import itertools
import warnings
from math import ceil, log
from typing import Any

import numpy as np

from estimators.arguments import fraction, real_number, whole_number
from estimators.factored import FactoredSubspace
from estimators.operators import Factor, as_operator, factor_of
from estimators.probes import probe_count, shortfall
from estimators.result import Estimate
from estimators.sketches import Draw, Seed, check_kind, entropy_of
from estimators.spectrum import Interval, Spectrum
from estimators.subspace import Subspace

_FIRST_COLUMNS = 32
_MAX_COLUMNS = 1024
_MAX_BYTES = 2**32  # of the basis on one process, when `max_columns` is not given


def trace_logdet(
    A: Any,
    rank: int | None = None,
    oversampling: int = 20,
    power: int = 1,
    sketch: str = "gaussian",
    rng: Seed = None,
    *,
    tol: float | None = None,
    size: int | None = None,
    confidence: float = 0.99,
    max_columns: int | None = None,
    eigenvectors: bool = False,
) -> Estimate:
    """Estimate trace(A) and logdet(I + A) for a Hermitian positive semi-definite A.

    A is a NumPy array, a SciPy sparse array or `LinearOperator`, a PETSc `Mat`, a `Factor`, or a
    function of one vector of length `size`. The estimates are those of T = Q*AQ, where Q spans
    A^q Ω, q = `power`, and Ω has ℓ = `rank` + `oversampling` columns of the kind `sketch`.

    With `tol`, the sketch grows from there, up to `max_columns`, until both intervals are at most
    `tol` times their estimate wide. If it cannot, a `RuntimeWarning` and the result say so.
    With neither `rank` nor `tol`, `tol` is 1e-3.

    The intervals hold together with probability `confidence`, whatever the spectrum. They are
    narrow when the eigenvalues decay quickly. Invalid input raises `ValueError`.
    """
    oversampling = whole_number("oversampling", oversampling, least=0)
    power = whole_number("power", power, least=1)
    first = _FIRST_COLUMNS if rank is None else whole_number("rank", rank, least=1) + oversampling
    tol = 1e-3 if tol is None and rank is None else tol
    if tol is not None:
        tol = real_number("tol", tol)
        if not 0 < tol < float("inf"):
            raise ValueError(f"tol must be a positive number, not {tol!r}")
    confidence = fraction("confidence", confidence)
    if not isinstance(eigenvectors, int | np.bool) or eigenvectors not in (0, 1):
        raise ValueError(f"eigenvectors must be True or False, not {eigenvectors!r}")
    check_kind(sketch)
    A = factor_of(A)
    operator = as_operator(A, size)
    space = FactoredSubspace(A, power) if isinstance(A, Factor) else Subspace(operator, power)
    limit = _column_limit(space, max_columns, first if rank else 0)
    entropy = space.layout.collect(entropy_of(rng))[0]

    history: list[tuple[int, float]] = []
    drawn = spare = 0
    columns = min(first, limit)
    for turn in itertools.count(1):
        # The rounds' failure probabilities add up to 1 − confidence, however many there are.
        failure = (1 - confidence) / (1 if tol is None else turn * (turn + 1))
        count = probe_count(failure)
        if columns + (count if tol else 0) >= space.dimension and limit >= space.dimension:
            space.complete()
            mean = 0.0
        else:
            stop = drawn + columns - len(space.basis) - spare
            signs = stop if sketch == "rademacher" else 0
            probes = Draw(entropy, range(stop, stop + count))
            draw, drawn, spare = Draw(entropy, range(drawn, stop), signs), stop + count, count
            # Near the whole space the rounds' sizes are fixed, so one that would fail can wait.
            following = columns + max(count, columns * (turn == 1))
            fixed = following + count * (1 + (turn == 1)) >= space.dimension
            if isinstance(space, FactoredSubspace) and tol and fixed and limit >= space.dimension:
                space.sample(draw, probes)
                guess, mean = space.outlook()
                rest = space.dimension - len(space.basis)
                intervals = guess.intervals(mean / shortfall(count, failure), rest)
                if max(map(_relative_width, intervals)) > tol and len(space.basis) == columns:
                    columns = following
                    continue
                mean = space.settle()
            else:
                mean = space.grow(draw, probes)

        spectrum, columns = space.spectrum, len(space.basis)
        intervals = spectrum.intervals(mean / shortfall(count, failure), space.dimension - columns)
        width = max(map(_relative_width, intervals))
        converged = tol is None or width <= tol
        exhausted = mean <= columns * spectrum.noise or any(c == columns for c, _ in history)
        if tol is None or converged or exhausted or columns + spare > limit:
            break
        history.append((columns, width))
        columns = min(limit, columns + _next_growth(history, tol, spare))

    advice = None if exhausted else _slow_decay(spectrum, mean)
    if not converged:
        cause = "rounding error allows no better" if exhausted else f"max_columns is {limit}"
        advice = (
            f"The tolerance {tol:g} was not met: with {columns} columns the relative width is "
            f"{width:.1e}, and {cause}. {advice or ''}"
        ).strip()
        warnings.warn(advice, RuntimeWarning, stacklevel=2)
    return Estimate(
        trace=spectrum.trace,
        logdet=spectrum.logdet,
        trace_interval=intervals[0],
        logdet_interval=intervals[1],
        confidence=confidence,
        columns=len(spectrum.values),
        matvecs=space.matvecs,
        converged=converged,
        advice=advice,
        eigenvalues=spectrum.values,
        eigenvectors=space.eigenvectors() if eigenvectors else None,
    )


def _column_limit(space: Subspace | FactoredSubspace, asked: int | None, needed: int) -> int:
    """Return the most columns that the sketch may grow to, which must allow those `needed`.

    That is the caller's `asked`, or else what fits in memory on the rank with the most rows.
    """
    if asked is None:
        rows = max(space.layout.collect(len(space.layout.rows)))
        return max(needed, _FIRST_COLUMNS, min(_MAX_COLUMNS, _MAX_BYTES // (8 * rows)))
    return whole_number("max_columns", asked, least=max(1, min(needed, space.dimension)))


def _relative_width(interval: Interval) -> float:
    low, high = interval
    return (high - low) / low if low > 0 else (0.0 if high == 0 else float("inf"))


def _next_growth(history: list[tuple[int, float]], tol: float, least: int) -> int:
    """Return how many columns to add in the next round, and at least `least`.

    `history` holds each round's number of columns and its intervals' width. The heuristic assumes
    that the width keeps falling geometrically to `tol`, but at most doubles the columns.
    """
    columns, width = history[-1]
    growth = columns
    if len(history) > 1:
        earlier_columns, earlier_width = history[-2]
        if width < earlier_width < float("inf"):
            rate = log(earlier_width / width) / (columns - earlier_columns)
            growth = min(columns, 8 * ceil(log(width / tol) / rate / 8))
    return max(least, growth)


def _slow_decay(spectrum: Spectrum, missed: float) -> str | None:
    """Heuristic: the decay is slow if more is missing than the sketch's second half gained."""
    values = spectrum.values
    if len(values) < 8 or missed <= values[len(values) // 2 :].sum():
        return None
    return (
        f"The eigenvalues decay slowly: the sketch misses about "
        f"{100 * missed / (missed + spectrum.trace):.2g}% of the trace, and more columns gain "
        "little. For such spectra XNysTrace (xnystrace) or Hutch++ (hutchpp) estimates the trace "
        "better, and stochastic Lanczos quadrature (lanczos_logdet) the log-determinant."
    )
