"""What to buy for detection, when instruments have prices and several are offered for a place."""

from dataclasses import replace

import numpy as np

from app.errors import Warn, cut
from app.runtime.context import Context
from app.settings.commands import CoverageSettings, PlacementSettings
from app.settings.request import Request
from app.site.places import place_numbers
from app.studies.covering import Covering
from oed.cheapest import cheapest_cover
from oed.constraints import Constraints
from oed.coverage import Coverage
from oed.design import Design
from oed.placement import Placement

_ROUNDING = 1e-9  # detections that differ by less are equal
_TIME_FOR_SAVINGS = 1 / 6  # of --time-limit, to seek a cheaper design that was not asked for


def one_at_each_place(limits: Constraints, candidates: Design, tolerance: float) -> Constraints:
    """Return the limits with at most one new sensor at each place, which `tolerance` defines.

    Of two instruments at one place, the more sensitive detects all that the other does. A new one
    may join a kept sensor, and the minimum spacing does not hold between those two.
    """
    places = place_numbers(candidates, tolerance)
    if len(np.unique(places)) == len(places):
        return limits
    kept = limits.keep
    is_too_near = limits.clashes(kept) & (places[kept, None] != places)
    # The mask now keeps the kept sensors' distance, so they can stand nowhere, at a place apart.
    points = limits.points.copy()
    points[kept] = np.nan
    places[kept] = len(places) + np.arange(len(kept))
    allowed = limits.allowed & ~is_too_near.any(axis=0)
    return replace(limits, allowed=allowed, points=points, places=places)


def best_purchase(
    covering: Covering,
    candidates: Design,
    limits: Constraints,
    request: Request,
    rng: np.random.Generator,
    context: Context,
) -> tuple[Placement, Constraints]:
    """Return the choice that detects the most, and the limits under which its bound holds.

    If the candidates have different prices, it is the cheapest of those that detect as much. With
    only a target, the limits hold the fewest sensors that reach it. Where instruments compete for
    a place, they hold the least money that does, in place of that count.
    """
    options = request[PlacementSettings]
    seconds = request[CoverageSettings].time_limit
    prices = candidates.cost[limits.free]
    has_prices = len(prices) > 0 and not np.isnan(prices).any()
    if not has_prices and not np.isnan(prices).all():
        context.warn("some candidates have no cost, so costs play no part in the choice")
    prices_differ = has_prices and np.ptp(prices) > 0

    weighs_target = prices_differ and not options.limits_count
    if weighs_target and limits.places is not None:
        return _best_for_least_money(covering, limits, options, seconds, rng, context)
    placement = covering.best(limits, options, context.warn)
    if prices_differ or (has_prices and limits.count is None):
        placement = _cheapest_equal(covering.objective, limits, placement, seconds, rng)
    if has_prices and options.sensors:
        _warn_of_idle_sensors(covering.objective, candidates, limits, placement, context.warn)
    if weighs_target:
        _warn_of_cheaper(covering, limits, placement, seconds, rng, context.warn)
    return placement, limits


def _cheapest_for_target(
    covering: Covering, limits: Constraints, seconds: float, rng: np.random.Generator
) -> tuple[list[int], bool]:
    """The cheapest choice of any size that reaches the target, and whether that is proven."""
    fewest = covering.fewest
    any_size = replace(limits, count=None)
    enough = fewest.target - _ROUNDING
    return cheapest_cover(covering.objective, any_size, fewest.chosen, enough, rng, seconds)


def _warn_of_cheaper(
    covering: Covering,
    limits: Constraints,
    placement: Placement,
    seconds: float,
    rng: np.random.Generator,
    warn: Warn,
) -> None:
    """Warn if the target can be reached for less than this placement costs."""
    cheapest, _ = _cheapest_for_target(covering, limits, _TIME_FOR_SAVINGS * seconds, rng)
    least = limits.cost[cheapest].sum()
    cost = limits.cost[list(placement.chosen)].sum()
    if least < cost * (1 - _ROUNDING):
        warn(
            f"these sensors cost {cost:,.10g}, and others reach --target for {least:,.10g}; "
            f"--budget {least:.10g} places the best for that money"
        )


def _best_for_least_money(
    covering: Covering,
    limits: Constraints,
    options: PlacementSettings,
    seconds: float,
    rng: np.random.Generator,
    context: Context,
) -> tuple[Placement, Constraints]:
    """The best choice for the least money that reaches the target, and limits with that budget."""
    fewest = covering.fewest
    coverage = covering.objective
    chosen, is_proven = _cheapest_for_target(covering, limits, seconds, rng)
    cost = float(limits.cost[chosen].sum())
    context.listener.say(f"The cheapest design that detects {fewest.target:.1%} costs {cost:,.10g}")
    if not is_proven:
        context.warn(
            f"a design that costs less than {cost:,.10g} may reach --target too; "
            "--time-limit lets the proof go on"
        )
    limits = replace(limits, count=None, budget=cost)
    placement = covering.best(limits, replace(options, budget=cost), context.warn)
    if placement.value <= coverage.value(chosen):
        placement = _with_choice(placement, coverage, chosen)
    return placement, limits


def _cheapest_equal(
    coverage: Coverage,
    limits: Constraints,
    placement: Placement,
    seconds: float,
    rng: np.random.Generator,
) -> Placement:
    """The cheapest choice that detects as much as this one.

    In a large problem, ties beyond the reach of exchanges are rare, unless the choice detects all
    that can be detected. Only then is time spent on a proof.
    """
    enough = placement.value - _ROUNDING
    ceiling = coverage.value([*limits.keep, *np.flatnonzero(limits.free)])
    is_worth_proof = not coverage.is_large or placement.value >= ceiling - _ROUNDING
    proof_seconds = _TIME_FOR_SAVINGS * seconds if is_worth_proof else 0.0
    chosen, _ = cheapest_cover(coverage, limits, list(placement.chosen), enough, rng, proof_seconds)
    return _with_choice(placement, coverage, chosen)


def _with_choice(placement: Placement, coverage: Coverage, chosen: list[int]) -> Placement:
    """The placement with another choice under the same limits, and so with the same bound."""
    assert placement.bound is not None  # detection always has a bound
    value = coverage.value(chosen)
    return Placement(tuple(chosen), value, max(placement.bound, value))


def _warn_of_idle_sensors(
    coverage: Coverage, candidates: Design, limits: Constraints, placement: Placement, warn: Warn
) -> None:
    """Warn of new sensors that only fill the count: the others detect as much without them all."""
    needed = list(placement.chosen)
    idle = []
    for sensor in sorted(set(needed) - set(limits.keep), key=lambda k: -limits.cost[k]):
        others = [other for other in needed if other != sensor]
        if coverage.value(others) >= placement.value - _ROUNDING:
            needed = others
            idle.append(candidates.names[sensor])
    if idle and placement.value:
        warn(
            f"{len(idle)} of the {limits.count} sensors add no detection and only make up the "
            f"number: {cut(', '.join(idle), 80)}; lower --sensors, or give --budget alone"
        )
