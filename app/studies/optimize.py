"""Choose the best sensors among candidates, and bound how much better any choice can be."""

from dataclasses import replace
from functools import partial

import numpy as np

from app.errors import InputError, listing
from app.models.base import ForwardModel
from app.models.gridded import GriddedModel
from app.models.noise import NoiseCorrelation
from app.settings.commands import CoverageSettings, PlacementSettings, RefinementSettings
from app.settings.common import RegionSettings
from app.settings.designs import AimSettings, SearchSettings
from app.settings.request import Request
from app.site.candidates import at_every_time, restrict_candidates
from app.site.zones import read_zone
from app.studies.designs import DesignReader
from app.studies.goals import Aim, read_aim
from app.studies.rating import check_on_finer_mesh, rate_design, refine_design
from app.studies.results.base import provenance
from app.studies.results.placement import PlacedDesign, RatedDesign, Search
from app.studies.search import search_candidates
from app.studies.waiting_doubts import warn_of_weak_record
from app.values.beams import midpoints, points_and_ends
from app.values.in_memory import Vector
from mesh.shapes import Shape
from oed.constraints import Constraints, Infeasible
from oed.design import Design


def optimize(model: ForwardModel, request: Request) -> PlacedDesign:
    """Place the sensors that the request asks for. Input is checked before the first solve."""
    context = model.context
    options = request[PlacementSettings]
    _check_question(model, request)
    aim = read_aim(model, request, options.criterion, request[RefinementSettings].forecast)
    reader = DesignReader(model, request)
    forbidden = None
    if options.forbid:
        forbidden = read_zone(options.forbid, model.site.frame, context.warn)

    try:
        listed = _listed_candidates(reader, options)
        correlation = reader.correlation(listed)
        _check_method(request, aim, listed, correlation)
        candidates, limits = _candidates_and_limits(reader, options, listed, forbidden)
        model.prepare([candidates])
        search, best, coverage = search_candidates(
            model, request, candidates, correlation, limits, aim
        )
    except Infeasible as reason:
        raise InputError(f"the request cannot be met: {reason}") from None

    if aim.criterion != "detection" and not model.exact_banks:
        best = rate_design(model, best, aim, correlation)
    if coverage and aim.criterion == "detection":
        search, best = _summed_as_in_eval(search, best, coverage.detection.share)
    value_on_candidates = best.value
    value_on_finer_mesh = None
    if request[RefinementSettings].refine:
        best = refine_design(model, best, aim, search, forbidden)
        value_on_finer_mesh = check_on_finer_mesh(model, best, aim)
    bound = None
    if search.bound is not None:  # it covers the bank's own error too, so that it holds for `eval`
        bound = max(search.bound * (1 + model.bank_error), value_on_candidates)
    forecast_variance = model.goal_variance(aim.goal)
    scene = model.scene().showing(points_and_ends(candidates))
    if coverage:
        warn_of_weak_record(scene.weather, [coverage.detection], context.warn)

    return PlacedDesign(
        run=provenance(context, request, scene),
        criterion=options.criterion,
        search=search,
        best=best,
        value_on_candidates=value_on_candidates,
        value_on_finer_mesh=value_on_finer_mesh,
        bound=bound,
        risk=None if aim.risk.is_mean else request[AimSettings].risk,
        forbidden=forbidden,
        region=aim.goal.region,
        forecast_variance=forecast_variance,
        coverage=coverage,
    )


def _summed_as_in_eval(
    search: Search, best: RatedDesign, detection: float
) -> tuple[Search, RatedDesign]:
    """Take the `detection` that `eval` gives. The search's sum differs in its last digits."""
    assert search.bound is not None
    value = min(1.0, detection)
    bound = value + (search.bound - search.value)
    by_count = search.by_count | {len(search.chosen): value}
    return replace(search, value=value, bound=bound, by_count=by_count), replace(best, value=value)


def _check_question(model: ForwardModel, request: Request) -> None:
    """Refuse a request that does not say when to stop, or whose settings do not go together."""
    options = request[PlacementSettings]
    has_target = request[CoverageSettings].target and options.criterion == "detection"
    if not (options.limits_count or has_target):
        remedy = "say how many sensors to place with --sensors K, or give a --budget"
        if "detection" in model.criteria:
            remedy += ", or a --target for the detection"
        raise InputError(remedy)
    if request[RegionSettings].region and options.criterion not in ("variance", "forecast"):
        raise InputError("--region limits a variance; add --criterion variance or forecast")
    if options.restarts is not None and request[SearchSettings].search in ("greedy", "l1"):
        model.context.warn("--restarts is not used; it needs --search exchange")
    if request[AimSettings].goal and options.criterion not in ("variance", "forecast"):
        raise InputError('goal limits a variance; add criterion="variance"')


def _check_method(
    request: Request, aim: Aim, candidates: Design, correlation: NoiseCorrelation | None
) -> None:
    """Refuse a search or a refinement that cannot serve this aim or this noise."""
    search = request[SearchSettings].search
    if correlation and search == "l1":
        raise InputError("--search l1 cannot be used with correlated noise; choose another search")
    if not request[RefinementSettings].refine:
        return
    for name, is_used in (
        ("correlated noise", correlation),
        ("--schedule", candidates.times is not None),
        ("--risk", not aim.risk.is_mean),
        ("goal", request[AimSettings].goal),
    ):
        if is_used:
            raise InputError(f"--refine cannot be used with {name}; eval --gradient can")


def _listed_candidates(reader: DesignReader, options: PlacementSettings) -> Design:
    """The user's candidates, or else a lattice. For a schedule, that has each of the times."""
    if options.candidates:
        if isinstance(reader.model, GriddedModel):
            return reader.model.read_candidates(options.candidates, options.candidate_spacing)
        return reader.read(options.candidates, "candidates")
    settings = reader.settings
    if settings.weights or settings.noise_covariance or isinstance(settings.schedule, Vector):
        raise InputError("weights, a covariance matrix and an array of times need --candidates")
    lattice = reader.model.candidates(options.candidate_spacing)
    return reader.completed(
        at_every_time(lattice, reader.model.times) if settings.schedule else lattice
    )


def _candidates_and_limits(
    reader: DesignReader, options: PlacementSettings, candidates: Design, forbidden: Shape | None
) -> tuple[Design, Constraints]:
    """The candidates, with the kept sensors first, and the constraints on a choice of them."""
    model = reader.model
    kept = reader.read_kept(options.keep) if options.keep else None
    if candidates.weights is not None:
        if not candidates.weights.any():
            raise InputError("every candidate has the weight 0")
        candidates = candidates.subset(np.flatnonzero(candidates.weights))
    is_forbidden = partial(model.site.inside, forbidden) if forbidden else None
    candidates = restrict_candidates(
        candidates,
        kept,
        is_forbidden,
        model.same_place,
        model.context.warn,
        for_detection=options.criterion == "detection",
    )

    unpriced = [candidates.names[k] for k in np.flatnonzero(np.isnan(candidates.cost))]
    if options.budget is not None and unpriced:
        raise InputError(
            f"--budget needs --candidates with a cost column; these have none\n"
            f"{listing(unpriced, 5)}"
        )
    limits = Constraints(
        count=options.sensors,
        keep=list(range(len(kept or ()))),
        allowed=np.ones(len(candidates), dtype=bool),
        points=_places_and_times(candidates, options.min_spacing),
        spacing=options.min_spacing,
        cost=np.nan_to_num(candidates.cost),
        budget=np.inf if options.budget is None else options.budget,
    )
    limits.check()
    if options.limits_count:
        model.check_placement_size(candidates, limits.most)
    return candidates, limits


def _places_and_times(candidates: Design, spacing: float) -> np.ndarray:
    """The points between which the spacing counts. Rows of different times lie far apart.

    A beam counts at its middle, so that several can start from one instrument.
    """
    if candidates.times is None:
        return midpoints(candidates)
    _, turn = np.unique(candidates.times, return_inverse=True)
    return np.column_stack([candidates.points, 2 * spacing * turn])
