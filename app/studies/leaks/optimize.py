"""Choose the sensors that catch the most leaks, and prove how much better any choice can be."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.leak.model import LeakModel
from app.settings.commands import PlacementSettings
from app.settings.leak import CoverageSettings
from app.site import candidates
from app.site.sources import candidates_in
from app.site.zones import read_zone
from app.studies.findings import Deployment, Fewest
from app.studies.leaks.evaluate import caught, factors
from app.studies.results import Worth
from app.studies.scoring import constraints_on
from mesh.shapes import Shape, shapely
from oed.bank import Bank
from oed.constraints import Constraints, Infeasible
from oed.coverage import Coverage, cover
from oed.design import Design
from oed.objective import Objective, SetFunction
from oed.placement import place
from oed.search import by_count, exchanged

MAX_SENSORS = 200
MAX_BANK = 40_000_000  # numbers, for the criteria of H₀
_USUAL_TARGET = 0.9


def optimize(case: LeakModel, options: PlacementSettings, wishes: CoverageSettings) -> Deployment:
    criterion, counted = options.criterion, options.sensors or options.budget is not None
    if not counted and not (wishes.target and criterion == "detection"):
        raise InputError(
            "say how many sensors to place with --sensors K, or give a --budget, or a --target "
            "for the detection"
        )
    forbidden = read_zone(options.forbid, case.town.frame, case.warn) if options.forbid else None
    try:
        pool, limits = _choices(case, options, wishes, forbidden)
        scene, climate, scenarios = case.usual()
        found = case.responses(pool.points, climate, scene.outdoors.meander or 0)
        rises, rng = scene.ppm * found.of(scenarios), np.random.default_rng(case.run.seed)
        coverage = Coverage(rises >= scene.watch.threshold, scenarios.weight)
        judge: SetFunction = coverage
        with case.listener.task("Searching and bounding"):
            fewest = _fewest(coverage, limits, wishes, rng)
            if not counted and fewest.sensors is None:
                raise Infeasible(
                    f"no choice of up to {MAX_SENSORS} sensors was found that catches "
                    f"{fewest.target:.1%}; all candidates together catch {fewest.ceiling:.1%}"
                )
            limits = limits if counted else replace(limits, count=fewest.sensors)
            if criterion == "detection":
                best = cover(coverage, limits, rng, wishes.time_limit, options.restarts)
                if not counted and best.value < coverage.value(fewest.chosen):
                    best = replace(
                        best, chosen=tuple(fewest.chosen), value=coverage.value(fewest.chosen)
                    )
            else:
                count = len(case.sources.names)
                if len(pool) * count**2 > MAX_BANK:
                    raise InputError(
                        f"for {criterion}, candidates × sources² may be {MAX_BANK:,} at most"
                    )
                bank = Bank(
                    factors(scene, climate, found.values, pool),
                    scene.rate**2 * np.eye(count),
                    np.zeros(()),
                )
                judge = objective = Objective([(1.0, bank)], criterion)
                best = place(objective, limits, options.restarts, rng)
            chosen = list(best.chosen)
            counts = by_count(judge, limits, chosen, len(chosen) + max(5, len(chosen) // 2))
    except Infeasible as reason:
        raise InputError(f"the request cannot be met: {reason}") from None
    if criterion == "detection" and best.gap > 0.01:
        case.warn(f"the proof stopped at a gap of {best.gap:.1%}; --time-limit lets it go on")
    if not coverage.value(chosen):
        case.warn("no sensor ever reaches --threshold; check it, --rate and the sources' places")
    losses = judge.moves(chosen, swaps=False).loss.tolist()
    return Deployment(
        run=case.provenance("optimize", scene, options, wishes),
        criterion=criterion,
        pool=pool,
        limits=limits,
        forbidden=forbidden,
        chosen=chosen,
        best=Worth(pool.subset(chosen), best.value, losses, []),
        bound=max(best.bound, best.value),
        by_count=counts,
        fewest=fewest,
        catch=caught(scene, scenarios, rises[:, chosen]),
        detects=coverage.detects,
        weights=coverage.weights,
    )


def _choices(
    case: LeakModel, options: PlacementSettings, wishes: CoverageSettings, forbidden: Shape | None
) -> tuple[Design, Constraints]:
    if options.candidates:
        pool = case.design(options.candidates, "candidates")
    else:
        spacing = options.candidate_spacing
        pool = candidates_in(case.town, case.sources, case.watch, case.cell, spacing, wishes.roofs)
    kept = case.design(options.keep, "kept") if options.keep else None

    def inside(points: np.ndarray) -> np.ndarray:
        return np.asarray(shapely.intersects_xy(forbidden, *points[:, :2].T))

    pool = candidates.narrowed(
        pool, kept, inside if forbidden else None, 1e-3 * case.cell, case.warn
    )
    limits = constraints_on(pool, len(kept or ()), options)
    if (options.sensors or options.budget is not None) and limits.most > MAX_SENSORS:
        raise InputError(f"that is up to {limits.most:,} sensors, and the limit is {MAX_SENSORS}")
    return pool, limits


def _fewest(
    coverage: Coverage, limits: Constraints, wishes: CoverageSettings, rng: np.random.Generator
) -> Fewest:
    """Whatever they cost. Only a target that was asked for is worth an integer programme."""
    target, rules = wishes.target or _USUAL_TARGET, replace(limits, budget=np.inf, count=None)
    ceiling, chosen = coverage.value([*rules.keep, *np.flatnonzero(rules.free)]), list(rules.keep)
    aim = target - 1e-9
    while ceiling >= aim > coverage.value(chosen) and len(chosen) < MAX_SENSORS:
        own = replace(rules, count=len(chosen) + 1)
        if not own.additions(chosen).any():
            break
        chosen = exchanged(coverage, own, chosen)
    if coverage.value(chosen) < aim:
        return Fewest(target, None, [], False, ceiling)
    while wishes.target and len(chosen) > max(1, len(rules.keep)):
        fewer = cover(
            coverage, replace(rules, count=len(chosen) - 1), rng, wishes.time_limit, aim=aim
        )
        if fewer.value < aim:
            return Fewest(target, len(chosen), sorted(chosen), bool(fewer.bound < aim), ceiling)
        chosen = list(fewer.chosen)
    return Fewest(
        target, len(chosen), sorted(chosen), len(chosen) <= max(1, len(rules.keep)), ceiling
    )
