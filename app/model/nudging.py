"""`--refine`: the criterion's gradient in the sensors' positions, and where they may go."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from app.model.candidates import inside
from app.model.model import Model
from app.model.observations import Sensors
from app.runtime import progress
from oed.criteria import criterion_slopes, criterion_value
from oed.design import Design
from oed.refinement import refine

ROUNDS = 25


def value_and_gradient(
    model: Model, design: Design, criterion: str
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """A reading's derivative in x or y is itself a reading, with other weights in the same cell.

    The time series stays the one chosen for `design`, so that the function is smooth within cells.
    """
    site, times = model.site, model.site.times
    scale = site.scale(design.noise)
    stages = [
        model.stages(site.sensors(design.points), times, scale, k) for k in range(len(model.winds))
    ]

    def slope(points: np.ndarray) -> tuple[float, np.ndarray]:
        found = site.locator.locate(points)
        weights = np.vstack([found.weights, *site.locator.weight_gradients(found)])
        sensors = Sensors(np.tile(site.mesh.cell_nodes[found.cells], (3, 1)), weights)
        value, gradient, m = 0.0, np.zeros_like(points), scale.size
        for k, wind in enumerate(progress.each(model.winds)):
            with model.factor(sensors, np.tile(scale, (3, 1)), stages[k], k) as G:
                K, J = G.exact(model.weight)
            value += wind.weight * criterion_value(criterion, K[:m, :m], J[:m, :m])
            slopes = criterion_slopes(criterion, K[:, :m], J[:, :m])
            gradient += wind.weight * slopes.reshape(2, len(points), -1).sum(axis=2).T
        return value, gradient

    return slope


def refined(
    model: Model,
    design: Design,
    kept: int,
    criterion: str,
    spacing: float,
    forbidden: Any,
) -> Design:
    """`design` with all but its first `kept` sensors moved uphill."""
    site, slope, calls = (
        model.site,
        value_and_gradient(model, design, criterion),
        iter(range(ROUNDS)),
    )

    def counted(points: np.ndarray) -> tuple[float, np.ndarray]:
        with progress.part(1 / (ROUNDS - next(calls))):
            return slope(points)

    def admit(points: np.ndarray, i: int, wish: np.ndarray) -> np.ndarray | None:
        place = site.nearest_air(wish[None])
        crowded = (np.hypot(*(np.delete(points, i, axis=0) - place).T) < spacing).any()
        return None if crowded or (forbidden and inside(forbidden, place, site)[0]) else place[0]

    movable = np.arange(len(design)) >= kept
    points = refine(
        design.points, movable, counted, admit, np.ptp(site.focus, axis=0).max() / 100, ROUNDS
    )
    stated = np.where(movable[:, None], site.frame.to_user(points), design.stated)
    return replace(design, points=points, stated=stated)
