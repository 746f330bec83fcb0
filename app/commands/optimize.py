"""Choose the best sensors from a set of candidates, and bound how much better any choice can be."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.commands.session import Session
from app.errors import InputError, listing
from app.inputs import settings as s
from app.inputs import zones
from app.inputs.options import Problem, Region, Run
from app.inputs.settings import setting
from app.model import calibration, candidates
from app.model.site import Site
from app.output.outcome import Outcome, write_design
from app.runtime.cache import Cache
from oed.bank import TOLERANCE, allowance
from oed.constraints import Constraints, Infeasible
from oed.criteria import CRITERIA, criterion_value, failure_losses
from oed.design import Design
from oed.moves import Objective
from oed.placement import place
from oed.search import by_count, random_subset

if TYPE_CHECKING:
    from app.model.model import Model

MAX_READINGS = 40_000  # candidates × times
MAX_CHOSEN_READINGS = 1500  # sensors × times
_RANDOM_DESIGNS = 300


@dataclass(frozen=True)
class Optimization:
    """The placement"""

    sensors: int | None = setting(
        None, s.integer(1), "how many sensors in all, the kept ones included", "K"
    )
    candidates: Path | None = setting(
        None,
        s.path,
        "a table of possible places (default: a lattice over the open air)",
        "FILE",
        excludes=("candidate_spacing",),
    )
    candidate_spacing: float | None = setting(None, s.positive, "the step of that lattice", "D")
    criterion: str = setting(
        "logdet",
        s.choice(*CRITERIA),
        "what to maximise; variance is the variance removed",
        "|".join(CRITERIA),
    )
    keep: Path | None = setting(None, s.path, "a table of sensors already installed", "FILE")
    min_spacing: float = setting(0.0, s.non_negative, "the least distance between sensors", "D")
    forbid: zones.Zone | None = setting(None, zones.zone, f"no sensor here: {zones.FORMS}", "ZONE")
    budget: float | None = setting(
        None, s.non_negative, "the most that the new sensors may cost, by the cost column", "B"
    )
    restarts: int | None = setting(
        None, s.integer(0, 10**6), "restarts of the search (default: by the problem's size)", "N"
    )
    refine: bool = setting(False, s.switch, "then move the sensors off the candidates, uphill")


SETTINGS = (Optimization, Region, Problem, Run)


def run(
    session: Session, options: Optimization, region: Region, problem: Problem, run: Run
) -> None:
    if options.sensors is None and options.budget is None:
        raise InputError("say how many sensors to place with --sensors K, or give a --budget")
    if region.region and options.criterion != "variance":
        raise InputError("--region limits the variance criterion; add --criterion variance")
    site, warn = session.load(problem, region), session.console.warn
    forbidden = zones.read_zone(options.forbid, site.frame, warn) if options.forbid else None
    try:
        pool, limits = _choices(session, site, options, forbidden)
        site = session.show(pool.points)
        session.expect()
        model = session.build()
        objective = _objective(session, model, pool, options.criterion)
        outcome = _search(session, objective, pool, limits, options)
    except Infeasible as reason:
        raise InputError(f"the request cannot be met: {reason}") from None

    outcome = _confirmed(model, outcome, outcome.design)
    outcome = replace(outcome, on_candidates=outcome.value, bound=max(outcome.bound, outcome.value))
    if options.refine:
        from app.model.nudging import refined

        with session.console.task("Moving the sensors off the candidates"):
            rules = len(limits.keep), options.criterion, options.min_spacing, forbidden
            moved = _confirmed(model, outcome, refined(model, outcome.design, *rules))
        outcome = moved if moved.value > outcome.value else outcome
    session.computed()

    write_design(session.out, site, outcome.design)
    if not run.no_plots:
        from app.output import explorer, placement

        session.report = placement.report(
            session.out,
            site,
            model.winds,
            outcome,
            pool,
            forbidden,
            lambda page: explorer.add_explorer(
                page, site, pool, limits, objective.scenarios, outcome
            ),
        )
    session.finish([options, region], outcome.record(), outcome.text(site))


def _choices(
    session: Session, site: Site, options: Optimization, forbidden: Any
) -> tuple[Design, Constraints]:
    """The candidates and the constraints on them, checked as far as can be without a solve."""
    warn = session.console.warn
    if options.candidates:
        pool = site.read_design(options.candidates, "candidates", warn)
    else:
        pool = candidates.lattice(site, options.candidate_spacing)
    kept = site.read_design(options.keep, "kept", warn) if options.keep else None
    if forbidden:
        pool, before = candidates.without_forbidden(site, pool, kept, forbidden), len(pool)
        if len(pool) == before:
            warn("no candidate is in the forbidden zone; check its coordinates")
    pool = candidates.with_kept(site, pool, kept) if kept else pool
    unpriced = [pool.names[k] for k in np.flatnonzero(np.isnan(pool.cost))]
    if options.budget is not None and unpriced:
        raise InputError(
            f"--budget needs --candidates with a cost column; these have none\n"
            f"{listing(unpriced, 5)}"
        )
    limits = Constraints(
        count=options.sensors,
        keep=list(range(len(kept or ()))),
        allowed=np.ones(len(pool), dtype=bool),
        points=pool.points,
        spacing=options.min_spacing,
        cost=np.nan_to_num(pool.cost),
        budget=np.inf if options.budget is None else options.budget,
    )
    limits.check()
    times = len(site.times)
    for what, size, limit in (
        ("candidates", len(pool), candidates.MAX_CANDIDATES),
        ("candidates × times", len(pool) * times, MAX_READINGS),
        ("sensors × times", limits.most * times, MAX_CHOSEN_READINGS),
    ):
        if size > limit:
            raise InputError(f"{what} is {size:,}, and the limit is {limit:,}; use fewer")
    return pool, limits


def _objective(session: Session, model: "Model", pool: Design, criterion: str) -> Objective:
    from app.model.banks import candidate_bank

    cache, scenarios = Cache("bank", not session.run.no_cache), []
    for k, wind in enumerate(model.winds):
        with session.console.task(f"Bank of {len(pool):,} candidates ({wind.label})"):
            bank = candidate_bank(model, k, pool, criterion == "variance", cache)
        if (lost := bank.residual.max()) > 1.01 * allowance(bank.factor, TOLERANCE):
            session.console.warn(
                f"the bank loses up to {lost:.2g} of logdet per candidate, more than the usual "
                f"{TOLERANCE:g}, so the search may miss the best design"
            )
        scenarios.append((wind.weight, bank))
    return Objective(scenarios, criterion)


def _search(
    session: Session, objective: Objective, pool: Design, limits: Constraints, options: Optimization
) -> Outcome:
    rng = np.random.default_rng(session.run.seed)
    with session.console.task("Searching and bounding"):
        found = place(objective, limits, options.restarts, rng)
        chosen = list(found.chosen)
        draws = (random_subset(limits, rng) for _ in range(_RANDOM_DESIGNS))
        return Outcome(
            criterion=options.criterion,
            design=pool.subset(chosen),
            chosen=chosen,
            kept=len(limits.keep),
            candidates=len(pool),
            # The bound also covers the bank's error in time, so it holds against `eval`.
            bound=found.bound * (1 + calibration.TOLERANCE),
            by_count=by_count(objective, limits, chosen, len(chosen) + max(5, len(chosen) // 3)),
            random=[objective.value(draw) for draw in draws if limits.complete(draw)],
        )


def _confirmed(model: "Model", outcome: Outcome, design: Design) -> Outcome:
    """Score the design as `eval --method exact` does, with no bank in between."""
    values, times = np.empty((len(model.winds), 1 + len(design))), len(model.site.times)
    for k in range(len(model.winds)):
        with model.operator(design.points, design.noise, k) as G:
            K, J = G.exact(model.weight)
        values[k, 0] = criterion_value(outcome.criterion, K, J)
        values[k, 1:] = failure_losses(outcome.criterion, K, J, times)
    value, *losses = np.array([wind.weight for wind in model.winds]) @ values
    winds = [
        (wind.label, wind.weight, float(v))
        for wind, v in zip(model.winds, values[:, 0], strict=True)
    ]
    return replace(outcome, design=design, value=float(value), losses=losses, winds=winds)
