"""A placed design without its bank: its exact value, and `--refine`."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.noise import NoiseCorrelation
from app.runtime import progress
from app.studies.designs import noisy_jacobians
from app.studies.goals import Aim
from app.studies.results.placement import RatedDesign, Search
from mesh.shapes import Shape
from oed.criteria import criterion_value, failure_losses
from oed.refinement import refine

_ROUNDS = 25  # of moves along the gradient
_MESH_ERROR = 1e-3  # a larger relative change of a refined value on a finer mesh draws a warning


def rate_design(
    model: ForwardModel, start: RatedDesign, aim: Aim, correlation: NoiseCorrelation | None = None
) -> RatedDesign:
    """The design's value as `eval --method exact` finds it, and what each sensor adds.

    With correlated noise, the sensors' losses stay those of `start`, which came from the bank.
    """
    design = start.design
    values = []
    losses = []
    for index in range(len(model.scenarios)):
        (jacobian,) = noisy_jacobians(model, [design], [correlation], index)
        K, J = jacobian.grams(aim.goal)
        values.append(criterion_value(aim.criterion, K, J))
        losses.append(failure_losses(aim.criterion, K, J, model.readings_of(design)))
    probabilities = np.array([scenario.probability for scenario in model.scenarios])
    value = aim.risk.value(np.array(values), probabilities)
    if correlation:
        sensor_losses = start.losses
    elif aim.risk.is_mean:
        sensor_losses = (probabilities @ losses).tolist()
    else:
        without_each = np.array(values) - np.transpose(losses)
        sensor_losses = [value - aim.risk.value(each, probabilities) for each in without_each]
    return RatedDesign(
        design, value, sensor_losses, tuple(zip(model.scenarios, values, strict=True))
    )


def refine_design(
    model: ForwardModel,
    start: RatedDesign,
    aim: Aim,
    search: Search,
    forbidden: Shape | None,
) -> RatedDesign:
    """Move the new sensors up the criterion's gradient, within the search's limits.

    The result is never worse than `start`.
    """
    design = start.design
    site = model.site.meshed().showing(search.candidates.points)
    rounds_left = iter(range(_ROUNDS, 0, -1))

    def allowed_place(points: np.ndarray, sensor: int, wish: np.ndarray) -> np.ndarray | None:
        """The place in the air nearest to `wish`, for the sensor with this index in `points`.

        It is None if that place is forbidden, or too near another sensor.
        """
        place = site.nearest_air(wish[None])
        distances = np.linalg.norm(np.delete(points, sensor, axis=0) - place, axis=1)
        is_crowded = (distances < search.limits.spacing).any()
        is_forbidden = forbidden and site.inside(forbidden, place)[0]
        return None if is_crowded or is_forbidden else place[0]

    with model.context.task("Moving the sensors off the candidates"):
        value_and_gradient = model.position_gradient(design.weighted(), aim.criterion, aim.goal)

        def one_round(points: np.ndarray) -> tuple[float, np.ndarray]:
            """The criterion and its gradient, as an equal share of the progress that remains."""
            with progress.part(1 / next(rounds_left)):
                return value_and_gradient(points)

        movable = np.arange(len(design)) >= len(search.limits.keep)
        first_step = np.ptp(site.focus, axis=0).max() / 100
        points = refine(design.points, movable, one_round, allowed_place, first_step, _ROUNDS)
        stated = np.where(movable[:, None], site.frame.to_user(points), design.stated)
        moved_design = replace(design, points=points, stated=stated)
        moved = rate_design(model, replace(start, design=moved_design), aim)
    return moved if moved.value > start.value else start


def check_on_finer_mesh(model: ForwardModel, refined: RatedDesign, aim: Aim) -> float | None:
    """A refined design's value with every cell cut up, or None if that mesh cannot fit.

    Sensors that move freely also climb the mesh's error, which peaks on the cells' edges.
    """
    context = model.context
    try:
        model.check_finer()
    except InputError as reason:
        context.warn(
            "the refined value may hold some of the mesh's error, and was not checked on a finer "
            f"mesh: {reason}"
        )
        return None
    with model.finer() as finer_model, context.task("Checking on a finer mesh"):
        value = rate_design(finer_model, refined, aim).value
    if abs(value - refined.value) > _MESH_ERROR * refined.value:
        context.warn(
            f"the refined design is worth {value:#.6g} on a finer mesh, and {refined.value:#.6g} "
            "on this one; quote the first, or refine the mesh with --resolution or --mesh-size"
        )
    return value
