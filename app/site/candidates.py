"""The places that the optimiser may choose from, with the sensors already installed first."""

from collections.abc import Callable

import numpy as np

from app.errors import InputError, Warn, listing
from app.site.meshed import MeshedSite
from app.values.numbers import three_digits
from oed.design import Design

MAX_CANDIDATES = 12_000
_STEPS = {2: 20, 3: 8}  # of the default lattice along a mesh, by dimension


def lattice(site: MeshedSite, spacing: float | None, noise: float) -> Design:
    """The points of a square lattice that are in open air, clear of the walls."""
    low, high = site.focus
    spacing = spacing or (
        three_digits(site.size / 30) if site.ground else site.mesh.extent / _STEPS[len(low)]
    )
    if (count := np.prod((high - low) / spacing)) > 2 * MAX_CANDIDATES:
        raise InputError(
            f"--candidate-spacing {spacing:g} gives about {count:.3g} candidates, "
            f"and the limit is {MAX_CANDIDATES:,}"
        )
    axes = (np.arange(a, b, spacing) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(low))
    points = points.round(9 - int(np.log10(spacing)))  # 0.15, not 0.15000000000000002
    stated = site.frame.to_user(points)
    if site.frame.decimals is not None and spacing > site.size / 1000:
        stated = stated.round(site.frame.decimals)
        points = site.frame.to_local(stated)
    clear = site.locator.cells_of(points) >= 0
    clear &= site.inside(site.core, points) if site.core else True
    clear[clear] = site.locator.wall_distance(points[clear]) > spacing / 10
    clear[clear] = site.depth(points[clear]) == 0
    if not (n := int(clear.sum())):
        raise InputError(f"no point of a lattice of spacing {spacing:g} is in open air")
    names = tuple(f"C{k:03d}" for k in range(1, n + 1))
    return Design(
        "lattice", names, points[clear], np.full(n, noise), np.full(n, np.nan), stated[clear]
    )


def narrowed(
    candidates: Design,
    kept: Design | None,
    forbids: Callable[[np.ndarray], np.ndarray] | None,
    tolerance: float,
    warn: Warn,
) -> Design:
    """A kept sensor costs nothing, and takes the place of any candidate at its position."""
    if forbids:
        if kept and (wrong := [kept.names[k] for k in np.flatnonzero(forbids(kept.points))]):
            raise InputError(
                f"kept sensors stand in the forbidden zone; change either\n{listing(wrong)}"
            )
        if not len(allowed := np.flatnonzero(~forbids(candidates.points))):
            raise InputError("every candidate is in the forbidden zone")
        if len(allowed) == len(candidates):
            warn("no candidate is in the forbidden zone; check its coordinates")
        candidates = candidates.subset(allowed)
    if not kept:
        return candidates
    gaps = [np.linalg.norm(candidates.points - point, axis=1) for point in kept.points]
    rest = candidates.subset(np.flatnonzero(np.min(gaps, axis=0) > tolerance))
    return Design(
        candidates.name,
        kept.names + tuple(f"{name} (new)" if name in kept.names else name for name in rest.names),
        np.vstack([kept.points, rest.points]),
        np.concatenate([kept.noise, rest.noise]),
        np.concatenate([np.zeros(len(kept)), rest.cost]),
        np.vstack([kept.stated, rest.stated]),
    )
