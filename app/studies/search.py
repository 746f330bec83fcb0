"""The search among candidates: for information by their banks, or for detection by coverage."""

from dataclasses import replace

import numpy as np

from app.models.base import ForwardModel
from app.models.jacobian import Goal
from app.settings.commands import CoverageSettings, PlacementSettings
from app.settings.request import Request
from app.studies.results.placement import CoverageReport, RatedDesign, Search
from oed.bank import TOLERANCE, Bank, allowance
from oed.constraints import Constraints
from oed.design import Design
from oed.objective import Objective, SetFunction
from oed.placement import place
from oed.search import by_count, random_subset

_RANDOM_DESIGNS = 300


def search_candidates(
    model: ForwardModel,
    request: Request,
    candidates: Design,
    limits: Constraints,
    criterion: str,
    goal: Goal,
) -> tuple[Search, RatedDesign, CoverageReport | None]:
    """The best choice found, its design, and what it detects if the model has leaks.

    Raises `Infeasible` if no choice meets the limits.
    """
    context = model.context
    options = request[PlacementSettings]
    rng = np.random.default_rng(context.run.seed)
    banks = [] if criterion == "detection" else _banks(model, candidates, criterion, goal)
    detectors = model.detectors([candidates])

    with context.task("Searching and bounding"):
        covering = None
        if detectors:
            from app.studies.covering import Covering  # other models need not wait for HiGHS

            covering = Covering(next(detectors), limits, request[CoverageSettings], rng)
            if not options.limits_count:
                limits = replace(limits, count=covering.sensors_for_target())

        objective: SetFunction
        if covering and criterion == "detection":
            objective = covering.objective
            placement = covering.best(limits, options, context.warn)
        else:
            objective = information = Objective(banks, criterion)
            placement = place(information, limits, options.restarts, rng)
        chosen = list(placement.chosen)

        # Two comparisons: with other numbers of sensors, and with chance. A detection says by
        # itself how good a design is, so there the first reaches further, in place of the second.
        further = max(5, len(chosen) // (2 if covering else 3))
        values_by_count = by_count(objective, limits, chosen, len(chosen) + further)
        random_values = [] if covering else _random_values(objective, limits, rng)

    search = Search(
        candidates=candidates,
        limits=limits,
        chosen=chosen,
        value=placement.value,
        bound=placement.bound,
        by_count=values_by_count,
        random_values=random_values,
        banks=[] if covering else banks,
    )
    losses = objective.moves(chosen, swaps=False).loss.tolist()
    best = RatedDesign(candidates.subset(chosen), placement.value, losses)
    return search, best, covering.report(chosen, context.warn) if covering else None


def _banks(
    model: ForwardModel, candidates: Design, criterion: str, goal: Goal
) -> list[tuple[float, Bank]]:
    """Each scenario's probability, and the candidates' bank in it."""
    banks = []
    for index, scenario in enumerate(model.scenarios):
        with model.context.task(f"Bank of {len(candidates):,} candidates ({scenario.label})"):
            bank = model.bank(candidates, index, criterion, goal)
        lost = bank.residual.max()
        if lost > 1.01 * allowance(bank.factor, TOLERANCE):
            model.context.warn(
                f"the bank loses up to {lost:.2g} of logdet per candidate, more than the usual "
                f"{TOLERANCE:g}, so the search may miss the best design"
            )
        banks.append((scenario.probability, bank))
    return banks


def _random_values(
    objective: SetFunction, limits: Constraints, rng: np.random.Generator
) -> list[float]:
    """The values of random choices. Those that fall short of the number of sensors are left out."""
    choices = (random_subset(limits, rng) for _ in range(_RANDOM_DESIGNS))
    return [objective.value(choice) for choice in choices if limits.complete(choice)]
