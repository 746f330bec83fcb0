"""The search among candidates: for information by their banks, or for detection by coverage."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal
from app.models.noise import NoiseCorrelation
from app.settings.commands import CoverageSettings, PlacementSettings
from app.settings.designs import ForecastSettings, SearchSettings
from app.settings.request import Request
from app.studies.designs import DesignReader, labels_of
from app.studies.goals import Aim, read_aim
from app.studies.results.placement import CoverageReport, RatedDesign, Search
from oed.bank import TOLERANCE, Bank, allowance
from oed.constraints import Constraints, Infeasible
from oed.correlated import NoiseCovariance
from oed.design import Design
from oed.objective import SetFunction, make_objective
from oed.placement import place
from oed.search import by_count, random_subset

_RANDOM_DESIGNS = 300


def search_candidates(
    model: ForwardModel,
    request: Request,
    candidates: Design,
    correlation: NoiseCorrelation | None,
    limits: Constraints,
    aim: Aim,
) -> tuple[Search, RatedDesign, CoverageReport | None]:
    """The best choice found, its design, and what it detects if the model has leaks.

    Raises `Infeasible` if no choice meets the limits.
    """
    context = model.context
    options = request[PlacementSettings]
    rng = np.random.default_rng(context.run.seed)
    method = request[SearchSettings]
    criterion = aim.criterion
    weighted = candidates.weighted()
    noise_covariance = None
    if correlation:
        weighted, noise_covariance = _with_correlation(model, weighted, correlation)
    banks = [] if criterion == "detection" else _banks(model, weighted, criterion, aim.goal)
    detectors = model.detectors([candidates])

    with context.task("Searching and bounding"), _refusals():
        covering = None
        if detectors:
            # Other models need not wait for HiGHS.
            from app.studies.covering import Covering
            from app.studies.purchase import best_purchase, one_at_each_place

            if criterion == "detection":
                limits = one_at_each_place(limits, candidates, model.same_place)
            covering = Covering(next(detectors), limits, request[CoverageSettings], rng)
            if not options.limits_count:
                limits = replace(limits, count=covering.sensors_for_target())

        objective: SetFunction
        if covering and criterion == "detection":
            objective = covering.objective
            placement, limits = best_purchase(covering, candidates, limits, request, rng, context)
        else:
            objective = make_objective(banks, criterion, aim.risk, noise_covariance)
            how = method.search or "exchange"
            placement = place(objective, limits, options.restarts, rng, how, not method.no_bound)
        chosen = list(placement.chosen)

        # Two comparisons: with other numbers of sensors, and with chance. A detection says by
        # itself how good a design is, so there the first reaches further, in place of the second.
        further = max(5, len(chosen) // (2 if covering else 3))
        values_by_count = {len(chosen): placement.value}
        if method.search in (None, "exchange"):  # the other counts come from exchanges too
            values_by_count = by_count(objective, limits, chosen, len(chosen) + further)
        random_values = (
            [] if covering or method.no_bound else _random_values(objective, limits, rng)
        )

    is_plain = (
        not correlation and candidates.times is None and (aim.risk.is_mean or len(banks) == 1)
    )
    search = Search(
        candidates=candidates,
        limits=limits,
        chosen=chosen,
        value=placement.value,
        bound=placement.bound,
        by_count=values_by_count,
        random_values=random_values,
        banks=banks if is_plain and not covering else [],
    )
    losses = objective.moves(chosen, swaps=False).loss.tolist()
    best = RatedDesign(candidates.subset(chosen), placement.value, losses)
    return search, best, covering.report(chosen, context.warn) if covering else None


@contextmanager
def _refusals() -> Iterator[None]:
    """Turn the design library's errors into ours."""
    try:
        yield
    except (Infeasible, InputError):
        raise
    except np.linalg.LinAlgError:
        raise InputError(
            "rounding hides the noise, as it is tiny against the signal, or as some candidates "
            "have nearly the same error; check the noise and its correlation"
        ) from None
    except ValueError as unsupported:
        raise InputError(str(unsupported)) from None


def _with_correlation(
    model: ForwardModel, candidates: Design, correlation: NoiseCorrelation
) -> tuple[Design, NoiseCovariance]:
    """The candidates for the bank, and the blocks of their noise's covariance in its units.

    Differences between correlated readings have little noise, so the bank must resolve weaker
    signals. It does so if the noise is understated, and the covariance then makes up for that.
    """
    share = correlation.least_share(candidates, model.times)

    def between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The noise's covariance between the readings of two sets of candidates, over `share`."""
        labels = labels_of(model, candidates, first), labels_of(model, candidates, second)
        return correlation.between(candidates, *labels) / share

    return replace(candidates, noise=candidates.noise * share**0.5), between


def candidate_banks(
    model: ForwardModel, request: Request, candidates: Design
) -> list[tuple[float, Bank]]:
    """For a caller: each scenario's probability and bank, which serves every criterion.

    A candidate of weight 0 keeps its place, and reads nothing.
    """
    if DesignReader(model, request).correlation(candidates):
        raise InputError(
            "a bank cannot hold correlated noise; give oed.optimize a correlation, or use optimize"
        )
    forecast = request[ForecastSettings].forecast
    goal = read_aim(model, request, "forecast" if forecast else "variance", forecast).goal
    model.check_placement_size(candidates, 1)
    model.prepare([candidates])
    if candidates.weights is None:
        return _banks(model, candidates, "variance", goal)
    is_present = candidates.weights > 0
    weighted = replace(candidates, weights=np.where(is_present, candidates.weights, 1)).weighted()
    return [
        (probability, replace(bank, factor=bank.factor * is_present[:, None, None]))
        for probability, bank in _banks(model, weighted, "variance", goal)
    ]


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
