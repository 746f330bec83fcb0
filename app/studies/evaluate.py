"""Score sensor designs by trace(H₀), logdet(I + H₀) and information gain, and rank them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.models.puff.air import likeliest
from app.models.puff.discretisation import Discretisation
from app.models.puff.fisher import ObservationFactor
from app.models.puff.goals import MeshGoal, ScalarGoal
from app.models.puff.inference import Modes
from app.models.puff.model import MAX_FIELD_VALUES, PuffModel
from app.models.puff.modes import leading_modes
from app.models.puff.spread import System
from app.readers.sensors import design_names
from app.runtime import progress
from app.settings.commands import EvaluationSettings
from app.settings.common import RegionSettings
from app.site.zones import Area
from app.studies.results import Ranking, Score
from app.studies.scoring import MAX_COLUMNS, doubt, sketched
from app.wording import counted
from oed.criteria import exact_estimate, variance_removed
from oed.design import Design

MAX_OBSERVATIONS = 100_000
_USUAL_COLUMNS = 200  # that a growing sketch reaches; for the estimate of the time left
_MESH_ERROR = 0.02  # a larger change in logdet draws a warning


def evaluate(case: PuffModel, options: EvaluationSettings, where: RegionSettings) -> Ranking:
    if where.region and options.method != "exact":
        raise InputError("--region limits the variance removed, which needs --method exact")
    if options.rank is None and options.tol is None:
        options = replace(options, tol=1e-3)
    scene, region = case.scene, case.region(where)
    if options.check_mesh:
        case.plan_finer()
    sources = list(options.designs or [case.usual_design])
    designs = [case.design(*named) for named in zip(sources, design_names(sources), strict=True)]
    for source, design in zip(sources, designs, strict=True):
        _check_size(source, len(design) * len(scene.physics.times), options)
    if (options.modes or 0) * len(designs) * scene.site.mesh.node_count > MAX_FIELD_VALUES:
        raise InputError(f"modes × designs × unknowns may be {MAX_FIELD_VALUES:,} at most")

    model = case.model()
    scores = _scores(case, model, designs, region, options)
    if options.check_mesh:
        with case.finer(scene.physics) as finer:
            again = _scores(
                case, finer, designs, region and Area.on(finer.site.mesh, region.shape), options
            )
        scores = [replace(score, refined=own) for score, own in zip(scores, again, strict=True)]
        for score in scores:
            if abs(change := score.mesh_change("logdet")) > _MESH_ERROR:
                case.warn(
                    f"{score.design.name}: logdet changes by {change:+.1%} on a finer mesh; "
                    "refine it, with --mesh-size or --resolution"
                )
    scene = scene.showing(*(design.points for design in designs))
    wind, modes = likeliest(model.winds), []
    if options.modes:
        with case.listener.task("Finding the modes"):
            operators = model.operators(designs, [own is wind for own in model.winds].index(True))
            pairs = zip(progress.each(designs), operators, strict=True)
            modes = [modes_of(case, design, G, options.modes) for design, G in pairs]
    return Ranking(case.provenance("eval", scene, options, where), scores, wind, modes)


def modes_of(case: PuffModel, design: Design, G: ObservationFactor, count: int) -> Modes:
    if (seen := len((modes := leading_modes(G, count)).eigenvalues)) < count:
        case.warn(f"{design.name} sees only {counted(seen, 'mode')}, not {count}")
    return modes


def _scores(
    case: PuffModel,
    model: Discretisation,
    designs: list[Design],
    region: Area | None,
    options: EvaluationSettings,
) -> list[Score]:
    """Wind by wind, so that only one wind's factors are needed at a time."""
    parts: list[list[tuple[str, float, Score]]] = [[] for _ in designs]
    weight = model.weight(MeshGoal(region.shares if region else None), 0)
    with case.listener.task(f"Evaluating {counted(len(designs), 'design')}"):
        for k, wind in enumerate(progress.each(model.winds)):
            operators = model.operators(designs, k)
            for design, own, G in zip(progress.each(designs), parts, operators, strict=True):
                score = _score(design, G, weight, options, case.run.seed, len(model.winds))
                if text := doubt(score, options.tol):
                    case.warn(f"{design.name}: {text}")
                own.append((wind.label, wind.weight, score))
    return [_expectation(own) for own in parts]


def _score(
    design: Design,
    G: ObservationFactor,
    weight: System | ScalarGoal,
    options: EvaluationSettings,
    seed: int,
    winds: int,
) -> Score:
    if options.method == "exact":
        K, J = G.exact(weight)
        return Score(design, len(K), "exact", exact_estimate(K), variance_removed(K, J), G.solves)
    columns = options.rank + options.oversampling + 16 if options.rank else _USUAL_COLUMNS
    G.planned = (1 + options.power) * columns if columns < G.shape[0] or options.tol else 1
    estimate = sketched(G, options, seed, winds)
    return Score(design, G.shape[0], options.method, estimate, None, G.solves)


def _expectation(winds: list[tuple[str, float, Score]]) -> Score:
    """The weighted mean of the criteria. Eigenvalues and counts are the likeliest wind's."""
    usual = max(winds, key=lambda wind: wind[1])[2]
    if len(winds) == 1:
        return usual
    _, weights, scores = zip(*winds, strict=True)
    names = "trace", "logdet", "trace_interval", "logdet_interval"
    trace, logdet, traces, logdets = (
        np.dot(weights, [getattr(own.estimate, name) for own in scores]).tolist() for name in names
    )
    estimate = replace(usual.estimate, trace=trace, logdet=logdet)
    estimate = replace(estimate, trace_interval=tuple(traces), logdet_interval=tuple(logdets))
    removed = usual.variance_removed
    if removed is not None:
        removed = float(np.dot(weights, [own.variance_removed for own in scores]))
    return replace(usual, estimate=estimate, variance_removed=removed, winds=tuple(winds))


def _check_size(source: Path, observations: int, options: EvaluationSettings) -> None:
    limit = MAX_COLUMNS if options.method == "exact" else MAX_OBSERVATIONS
    if observations > limit:
        raise InputError(
            f"{source}: {observations:,} observations, and the limit of --method {options.method} "
            f"is {limit:,}; use fewer sensors or times"
        )
    if min((options.rank or 0) + options.oversampling, observations) > MAX_COLUMNS:
        raise InputError(f"--rank and --oversampling may add up to {MAX_COLUMNS:,} at most")
