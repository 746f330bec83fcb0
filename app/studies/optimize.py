"""Choose the best sensors among candidates, and bound how much better any choice can be."""

from functools import partial

import numpy as np

from app.errors import InputError, listing
from app.models.base import ForwardModel
from app.settings.commands import CoverageSettings, PlacementSettings, RefinementSettings
from app.settings.common import RegionSettings
from app.settings.request import Request
from app.site.candidates import restrict_candidates
from app.site.zones import read_zone
from app.studies.goals import read_goal
from app.studies.rating import check_on_finer_mesh, rate_design, refine_design
from app.studies.results.base import provenance
from app.studies.results.placement import PlacedDesign
from app.studies.search import search_candidates
from mesh.shapes import Shape
from oed.constraints import Constraints, Infeasible
from oed.design import Design


def optimize(model: ForwardModel, request: Request) -> PlacedDesign:
    """Place the sensors that the request asks for. Input is checked before the first solve."""
    context = model.context
    options = request[PlacementSettings]
    _check_question(model, request)
    goal = read_goal(model, request, _forecast_time(model, request))
    # A forecast's criterion is the variance that is removed from its goal.
    criterion = "variance" if options.criterion == "forecast" else options.criterion
    forbidden = None
    if options.forbid:
        forbidden = read_zone(options.forbid, model.site.frame, context.warn)

    try:
        candidates, limits = _candidates_and_limits(model, request, forbidden)
        model.prepare([candidates])
        search, best, coverage = search_candidates(
            model, request, candidates, limits, criterion, goal
        )
    except Infeasible as reason:
        raise InputError(f"the request cannot be met: {reason}") from None

    if criterion != "detection" and not model.exact_banks:
        best = rate_design(model, best.design, criterion, goal)
    value_on_candidates = best.value
    value_on_finer_mesh = None
    if request[RefinementSettings].refine:
        best = refine_design(model, best, criterion, goal, search, forbidden)
        value_on_finer_mesh = check_on_finer_mesh(model, best, criterion, goal)
    forecast_variance = model.goal_variance(goal)

    return PlacedDesign(
        run=provenance(context, request, model.scene().showing(candidates.points)),
        criterion=options.criterion,
        search=search,
        best=best,
        value_on_candidates=value_on_candidates,
        value_on_finer_mesh=value_on_finer_mesh,
        # The bound covers the bank's own error too, so that it holds against `eval`.
        bound=max(search.bound * (1 + model.bank_error), value_on_candidates),
        forbidden=forbidden,
        region=goal.region,
        forecast_variance=forecast_variance,
        coverage=coverage,
    )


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


def _forecast_time(model: ForwardModel, request: Request) -> float | None:
    times = request[RefinementSettings].forecast
    if request[PlacementSettings].criterion != "forecast":
        if times:
            model.context.warn("--forecast is not used; it needs --criterion forecast")
        return None
    if not times or len(times) > 1:
        raise InputError("--criterion forecast needs one time, as in --forecast 4")
    return times[0]


def _candidates_and_limits(
    model: ForwardModel, request: Request, forbidden: Shape | None
) -> tuple[Design, Constraints]:
    """The candidates, with the kept sensors first, and the constraints on a choice of them."""
    options = request[PlacementSettings]
    if options.candidates:
        candidates = model.locate(options.candidates, "candidates")
    else:
        candidates = model.candidates(options.candidate_spacing)
    kept = model.locate(options.keep, "kept") if options.keep else None
    is_forbidden = partial(model.site.inside, forbidden) if forbidden else None
    candidates = restrict_candidates(
        candidates, kept, is_forbidden, model.same_place, model.context.warn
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
        points=candidates.points,
        spacing=options.min_spacing,
        cost=np.nan_to_num(candidates.cost),
        budget=np.inf if options.budget is None else options.budget,
    )
    limits.check()
    if options.limits_count:
        model.check_placement_size(candidates, limits.most)
    return candidates, limits
