"""Choose the best sensors from a set of candidates, and bound how much better any choice can be."""

from functools import partial

import numpy as np

from app.errors import InputError
from app.models.puff import calibration
from app.models.puff import gradient as nudging
from app.models.puff.air import likeliest
from app.models.puff.banks import candidate_bank
from app.models.puff.discretisation import Discretisation
from app.models.puff.goals import MeshGoal, ScalarGoal
from app.models.puff.model import PuffModel, check_steps
from app.settings.commands import PlacementSettings
from app.settings.common import RegionSettings
from app.site import candidates
from app.site.zones import Area, read_zone
from app.studies.results import Outcome, Search, Worth
from app.studies.scoring import constraints_on
from mesh.shapes import Shape
from oed.bank import TOLERANCE, allowance
from oed.constraints import Constraints, Infeasible
from oed.criteria import criterion_value, failure_losses
from oed.design import Design
from oed.objective import Objective
from oed.placement import place
from oed.search import by_count, random_subset

MAX_READINGS = 40_000  # candidates × times
MAX_CHOSEN_READINGS = 1500  # sensors × times
_RANDOM_DESIGNS = 300
_MESH_ERROR = 1e-3  # a larger relative change of a refined value on a finer mesh draws a warning


def optimize(case: PuffModel, options: PlacementSettings, where: RegionSettings) -> Outcome:
    if options.sensors is None and options.budget is None:
        raise InputError("say how many sensors to place with --sensors K, or give a --budget")
    if where.region and options.criterion not in ("variance", "forecast"):
        raise InputError("--region limits a variance; add --criterion variance or forecast")
    site, region = case.scene.site, case.region(where)
    aim = MeshGoal(region.shares if region else None, _forecast_time(case, options))
    criterion = "variance" if options.criterion == "forecast" else options.criterion
    forbidden = read_zone(options.forbid, site.frame, case.warn) if options.forbid else None
    try:
        pool, limits = _choices(case, options, forbidden)
        model = case.model()
        objective = _objective(case, model, pool, criterion, aim)
        with case.listener.task("Searching and bounding"):
            rng = np.random.default_rng(case.run.seed)
            found = place(objective, limits, options.restarts, rng)
            chosen = list(found.chosen)
            counts = by_count(objective, limits, chosen, len(chosen) + max(5, len(chosen) // 3))
            draws = (random_subset(limits, rng) for _ in range(_RANDOM_DESIGNS))
            random = [objective.value(draw) for draw in draws if limits.complete(draw)]
    except Infeasible as reason:
        raise InputError(f"the request cannot be met: {reason}") from None

    scene = case.scene.showing(pool.points)
    best = first = _worth(model, pool.subset(chosen), criterion, aim)
    on_finer_mesh = None
    if options.refine:
        with case.listener.task("Moving the sensors off the candidates"):
            slope = nudging.value_and_gradient(model, first.design, criterion, aim)
            rules = len(limits.keep), options.min_spacing, forbidden
            moved = nudging.refined(scene.site, first.design, slope, *rules)
            best = max(first, _worth(model, moved, criterion, aim), key=lambda own: own.value)
        on_finer_mesh = _check_on_finer_mesh(case, best, criterion, aim.time, region)
    return Outcome(
        run=case.provenance("optimize", scene, options, where),
        criterion=options.criterion,
        search=Search(pool, limits, forbidden, objective.scenarios, chosen, counts, random),
        best=best,
        on_candidates=first.value,
        on_finer_mesh=on_finer_mesh,
        # The bound also covers the bank's error in time, so it holds against `eval`.
        bound=max(found.bound * (1 + calibration.TOLERANCE), first.value),
        region=region,
        before=_before(model, aim),
        wind=likeliest(model.winds),
    )


def _check_on_finer_mesh(
    case: PuffModel, refined: Worth, criterion: str, time: float | None, region: Area | None
) -> float | None:
    """A refined design's value on a mesh with every cell cut up, or None if that cannot fit.

    Sensors that move freely also climb the mesh's error, which peaks on the cells' edges.
    """
    try:
        case.plan_finer()
    except InputError as reason:
        case.warn(
            "the refined value may hold some of the mesh's error, and was not checked on a finer "
            f"mesh: {reason}"
        )
        return None
    with case.finer(case.scene.physics) as finer, case.listener.task("Checking on a finer mesh"):
        shares = Area.on(finer.site.mesh, region.shape).shares if region else None
        value = _worth(finer, refined.design, criterion, MeshGoal(shares, time)).value
    if abs(value - refined.value) > _MESH_ERROR * refined.value:
        case.warn(
            f"the refined design is worth {value:#.6g} on a finer mesh, and {refined.value:#.6g} "
            "on this one; quote the first, or refine the mesh with --resolution or --mesh-size"
        )
    return value


def _forecast_time(case: PuffModel, options: PlacementSettings) -> float | None:
    if options.criterion != "forecast":
        if options.forecast:
            case.warn("--forecast is not used; it needs --criterion forecast")
        return None
    if not options.forecast or len(options.forecast) > 1:
        raise InputError("--criterion forecast needs one time, as in --forecast 4")
    check_steps(case.scene.physics, np.array(options.forecast))
    return options.forecast[0]


def _before(model: Discretisation, aim: MeshGoal) -> float | None:
    """A forecast's variance without any sensor."""
    if aim.time is None:
        return None
    goals = ((wind.weight, model.weight(aim, k)) for k, wind in enumerate(model.winds))
    return sum(weight * goal.variance for weight, goal in goals if isinstance(goal, ScalarGoal))


def _choices(
    case: PuffModel, options: PlacementSettings, forbidden: Shape | None
) -> tuple[Design, Constraints]:
    """The candidates and the constraints on them, checked as far as can be without a solve."""
    site, physics = case.scene.site, case.scene.physics
    if options.candidates:
        pool = case.design(options.candidates, "candidates")
    else:
        pool = candidates.lattice(site, options.candidate_spacing, physics.noise)
    kept = case.design(options.keep, "kept") if options.keep else None
    forbids = partial(site.inside, forbidden) if forbidden else None
    pool = candidates.narrowed(pool, kept, forbids, site.locator.tolerance, case.warn)
    limits = constraints_on(pool, len(kept or ()), options)
    times = len(physics.times)
    for what, size, limit in (
        ("candidates", len(pool), candidates.MAX_CANDIDATES),
        ("candidates × times", len(pool) * times, MAX_READINGS),
        ("sensors × times", limits.most * times, MAX_CHOSEN_READINGS),
    ):
        if size > limit:
            raise InputError(f"{what} is {size:,}, and the limit is {limit:,}; use fewer")
    return pool, limits


def _objective(
    case: PuffModel, model: Discretisation, pool: Design, criterion: str, aim: MeshGoal
) -> Objective:
    scenarios = []
    for k, wind in enumerate(model.winds):
        with case.listener.task(f"Bank of {len(pool):,} candidates ({wind.label})"):
            bank = candidate_bank(model, k, pool, aim, criterion == "variance", case.cache("bank"))
        if (lost := bank.residual.max()) > 1.01 * allowance(bank.factor, TOLERANCE):
            case.warn(
                f"the bank loses up to {lost:.2g} of logdet per candidate, more than the usual "
                f"{TOLERANCE:g}, so the search may miss the best design"
            )
        scenarios.append((wind.weight, bank))
    return Objective(scenarios, criterion)


def _worth(model: Discretisation, design: Design, criterion: str, aim: MeshGoal) -> Worth:
    """Score the design as `eval --method exact` does."""
    total, winds = np.zeros(1 + len(design)), []
    for k, wind in enumerate(model.winds):
        (G,) = model.operators([design], k)
        K, J = G.exact(model.weight(aim, k))
        value = criterion_value(criterion, K, J)
        losses = failure_losses(criterion, K, J, len(model.physics.times))
        total += wind.weight * np.append(value, losses)
        winds.append((wind.label, wind.weight, value))
    return Worth(design, float(total[0]), total[1:].tolist(), winds)
