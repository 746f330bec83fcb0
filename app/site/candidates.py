"""The places that the optimiser may choose from, with the sensors already installed first."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.site.meshed import MeshedSite
from app.values.beams import joined_ends, paths_of
from app.values.numbers import three_digits
from oed.design import Design

MAX_CANDIDATES = 12_000
_STEPS = {2: 20, 3: 8}  # of the default lattice along a mesh, by dimension
_STEPS_ON_MAP = 30  # across a site that was given as footprints


def lattice_candidates(site: MeshedSite, spacing: float | None, noise: float) -> Design:
    """Return as candidates the points of a square lattice that are in open air, clear of walls.

    `spacing` is in the site's unit, or None for one that suits its size. Each has this `noise`.
    """
    spacing = spacing or _default_spacing(site)
    low, high = site.focus
    points = _lattice_points(low, high, spacing)
    stated = site.frame.to_user(points)
    if site.frame.decimals is not None and spacing > site.size / 1000:
        stated = stated.round(site.frame.decimals)
        points = site.frame.to_local(stated)
    is_clear = site.locator.cells_of(points) >= 0
    if site.core:
        is_clear &= site.inside(site.core, points)
    # Stay a tenth of the spacing away from walls.
    is_clear[is_clear] = site.locator.wall_distance(points[is_clear]) > spacing / 10
    is_clear[is_clear] = site.depth(points[is_clear]) == 0
    return name_candidates(points[is_clear], stated[is_clear], noise, spacing)


def name_candidates(points: np.ndarray, stated: np.ndarray, noise: float, spacing: float) -> Design:
    """Return a lattice's points as the candidates C001, C002 and so on, or refuse if it has none.

    `points` are in local coordinates, and `stated` are the same in the user's.
    """
    count = len(points)
    if not count:
        raise InputError(f"no point of a lattice of spacing {spacing:g} is in open air")
    names = tuple(f"C{k:03d}" for k in range(1, count + 1))
    return Design("lattice", names, points, np.full(count, noise), np.full(count, np.nan), stated)


def _default_spacing(site: MeshedSite) -> float:
    """Return the lattice's spacing: a fixed fraction of the site's size, rounded on a map."""
    if site.ground:
        return three_digits(site.size / _STEPS_ON_MAP)
    return site.mesh.extent / _STEPS[site.mesh.dimension]


def _lattice_points(low: np.ndarray, high: np.ndarray, spacing: float) -> np.ndarray:
    """Return a lattice from the corner `low` up to `high`, unless it has far too many points."""
    count = np.prod((high - low) / spacing)
    if count > 2 * MAX_CANDIDATES:
        raise InputError(
            f"--candidate-spacing {spacing:g} gives about {count:.3g} candidates, "
            f"and the limit is {MAX_CANDIDATES:,}"
        )
    axes = (np.arange(start, stop, spacing) for start, stop in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(low))
    return points.round(9 - int(np.log10(spacing)))  # 0.15, not 0.15000000000000002


def restrict_candidates(
    candidates: Design,
    kept: Design | None,
    is_forbidden: Callable[[np.ndarray], np.ndarray] | None,
    tolerance: float,
    warn: Warn,
    *,
    for_detection: bool,
) -> Design:
    """Return the `kept` sensors, followed by the candidates outside the forbidden zone.

    A kept sensor costs nothing, and takes the place of any candidate within `tolerance` of it.
    If it has no weight, it takes that candidate's, or else 1. In a choice `for_detection`, a
    candidate with a lower threshold stays. A beam may cross the zone, but neither of its ends may
    stand in it.
    """
    if is_forbidden:
        if kept:
            _check_kept(kept, _has_forbidden_end(kept, is_forbidden))
        allowed = np.flatnonzero(~_has_forbidden_end(candidates, is_forbidden))
        if not len(allowed):
            raise InputError("every candidate is in the forbidden zone")
        if len(allowed) == len(candidates):
            warn("no candidate is in the forbidden zone; check its coordinates")
        candidates = candidates.subset(allowed)
    if not kept:
        return candidates
    is_same = np.array([_same_place(candidates, kept, k, tolerance) for k in range(len(kept))])
    is_replaced = is_same
    if for_detection and candidates.thresholds is not None and kept.thresholds is not None:
        is_replaced = is_same & ~_is_lower(candidates.thresholds, kept.thresholds)
    elif candidates.indices is None:
        _warn_of_quieter(candidates, is_same & _is_lower(candidates.noise, kept.noise), warn)
    rest = candidates.subset(np.flatnonzero(~is_replaced.any(axis=0)))
    if candidates.weights is not None and kept.weights is None:
        of_twins = candidates.weights[is_same.argmax(axis=1)]
        kept = replace(kept, weights=np.where(is_same.any(axis=1), of_twins, 1.0))
    if candidates.indices is not None:  # a covariance matrix knows the candidates alone
        if not is_same.any(axis=1).all():
            raise InputError("with a covariance matrix, every kept sensor must be a candidate too")
        twins = candidates.subset(is_same.argmax(axis=1))
        kept = replace(kept, noise=twins.noise, indices=twins.indices)

    def joined(name: str) -> np.ndarray | None:
        of_rest = getattr(rest, name)
        return None if of_rest is None else np.concatenate([getattr(kept, name), of_rest])

    return Design(
        candidates.name,
        kept.names + tuple(f"{name} (new)" if name in kept.names else name for name in rest.names),
        np.vstack([kept.points, rest.points]),
        np.concatenate([kept.noise, rest.noise]),
        np.concatenate([np.zeros(len(kept)), rest.cost]),
        np.vstack([kept.stated, rest.stated]),
        times=joined("times"),
        weights=joined("weights"),
        indices=joined("indices"),
        ends=joined_ends(kept, rest),
        thresholds=joined("thresholds"),
    )


def _is_lower(of_candidates: np.ndarray, of_kept: np.ndarray) -> np.ndarray:
    """By kept sensor and candidate, whether the candidate's value is lower beyond any rounding."""
    return np.asarray(of_candidates < 0.999 * of_kept[:, None])


def _warn_of_quieter(candidates: Design, is_quieter: np.ndarray, warn: Warn) -> None:
    """Warn of dropped candidates with less noise. The mask is by kept sensor and candidate."""
    names = [candidates.names[k] for k in np.flatnonzero(is_quieter.any(axis=0))]
    if names:
        warn(
            f"kept sensors take the place of candidates with less noise: "
            f"{cut(', '.join(names), 80)}; to weigh replacing a sensor, list it as a candidate of "
            "cost 0 and not in --keep"
        )


def _has_forbidden_end(
    design: Design, is_forbidden: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Which sensors stand in the forbidden zone, or have a beam that ends in it."""
    paths = paths_of(design)
    return np.asarray(is_forbidden(paths[:, 0]) | is_forbidden(paths[:, 1]))


def _same_place(candidates: Design, kept: Design, k: int, tolerance: float) -> np.ndarray:
    """Which candidates stand where kept sensor k does, and in a schedule have its time too."""
    paths = paths_of(candidates)
    kept_path = paths_of(kept)[k]
    is_near = np.zeros(len(paths), bool)
    for ends in (kept_path, kept_path[::-1]):  # a beam reads the same either way
        is_near |= np.linalg.norm(paths - ends, axis=2).max(axis=1) <= tolerance
    if candidates.times is not None and kept.times is not None:
        is_near &= np.isclose(candidates.times, kept.times[k], rtol=1e-9, atol=0)
    return np.asarray(is_near)


def at_every_time(places: Design, times: np.ndarray) -> Design:
    """Return a schedule with a row for each of these places at each of these times."""
    if len(places) * len(times) > MAX_CANDIDATES:
        raise InputError(
            f"{len(places):,} places at {len(times):,} times are more than {MAX_CANDIDATES:,} "
            "candidates; raise --candidate-spacing, or use fewer times"
        )
    rows = places.subset(np.arange(len(places)).repeat(len(times)))
    names = tuple(f"{name}-{k + 1}" for name in places.names for k in range(len(times)))
    return replace(rows, names=names, times=np.tile(times, len(places)))


def _check_kept(kept: Design, is_forbidden: np.ndarray) -> None:
    names = [kept.names[k] for k in np.flatnonzero(is_forbidden)]
    if names:
        raise InputError(
            f"kept sensors stand in the forbidden zone; change either\n{listing(names)}"
        )
