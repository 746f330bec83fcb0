"""Score sensor designs by trace(H₀), logdet(I + H₀) and what they detect, for any model."""

from dataclasses import replace
from pathlib import Path

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal, Jacobian, Modes
from app.readers.sensor_table import design_names
from app.runtime import progress
from app.runtime.context import Context
from app.settings.commands import EvaluationSettings, FieldSettings, RankingSettings
from app.settings.common import RegionSettings
from app.settings.request import Request
from app.studies.goals import read_goal
from app.studies.results.base import provenance
from app.studies.results.ranking import Ranking, Score
from app.studies.scoring import MAX_COLUMNS, score_designs
from app.wording import counted
from oed.design import Design

MAX_OBSERVATIONS = 100_000
MAX_FIELD_VALUES = 200_000_000  # the fields in one result, times the unknowns
_USUAL_TOLERANCE = 1e-3
_MESH_ERROR = 0.02  # a larger relative change of logdet on a finer mesh draws a warning


def evaluate(model: ForwardModel, request: Request) -> Ranking:
    """Score the designs that the request names. All input is checked before the first solve."""
    options = request[EvaluationSettings]
    fields = request[FieldSettings]
    if request[RegionSettings].region and options.method != "exact":
        raise InputError("--region limits the variance removed, which needs --method exact")
    if options.rank is None and options.tol is None:
        options = replace(options, tol=_USUAL_TOLERANCE)
        request = request.replacing(options)
    goal = read_goal(model, request)
    if fields.check_mesh:
        model.check_finer()
    designs = _read_designs(model, options)
    if fields.modes:
        _check_modes_size(model, fields.modes * len(designs))

    model.prepare(designs)
    criterion = request[RankingSettings].criterion
    scores = score_designs(model, designs, goal, options, criterion)
    if fields.check_mesh:
        scores = _checked_on_finer_mesh(model, scores, goal, options, criterion)
    modes = _modes_of_designs(model, designs, fields.modes) if fields.modes else []

    scene = model.scene().showing(*(design.points for design in designs))
    return Ranking(provenance(model.context, request, scene), scores, modes)


def leading_modes(context: Context, design: Design, jacobian: Jacobian, count: int) -> Modes:
    """A design's leading modes, with a warning if it sees fewer than `count`."""
    modes = jacobian.modes(count)
    seen = len(modes.eigenvalues)
    if seen < count:
        context.warn(f"{design.name} sees only {counted(seen, 'mode')}, not {count}")
    return modes


def _read_designs(model: ForwardModel, options: EvaluationSettings) -> list[Design]:
    sources = list(options.designs or [model.default_design()])
    designs = []
    for source, name in zip(sources, design_names(sources), strict=True):
        design = model.locate(source, name)
        _check_size(source, len(design) * model.readings_of(design), options)
        designs.append(design)
    return designs


def _check_size(source: Path, observations: int, options: EvaluationSettings) -> None:
    limit = MAX_COLUMNS if options.method == "exact" else MAX_OBSERVATIONS
    if observations > limit:
        raise InputError(
            f"{source}: {observations:,} observations, and the limit of --method {options.method} "
            f"is {limit:,}; use fewer sensors or times"
        )
    columns = min((options.rank or 0) + options.oversampling, observations)
    if columns > MAX_COLUMNS:
        raise InputError(f"--rank and --oversampling may add up to {MAX_COLUMNS:,} at most")


def _check_modes_size(model: ForwardModel, fields: int) -> None:
    if fields * len(model.prior.unknowns.points) > MAX_FIELD_VALUES:
        raise InputError(f"modes × designs × unknowns may be {MAX_FIELD_VALUES:,} at most")


def _checked_on_finer_mesh(
    model: ForwardModel,
    scores: list[Score],
    goal: Goal,
    options: EvaluationSettings,
    criterion: str,
) -> list[Score]:
    """The scores, each with its twin on a finer mesh. A large change draws a warning."""
    designs = [score.design for score in scores]
    with model.finer() as finer_model:
        finer_scores = score_designs(finer_model, designs, goal, options, criterion)
    checked = [replace(a, finer=b) for a, b in zip(scores, finer_scores, strict=True)]
    for score in checked:
        if abs(score.logdet_change) > _MESH_ERROR:
            model.context.warn(
                f"{score.design.name}: logdet changes by {score.logdet_change:+.1%} on a finer "
                "mesh; refine it, with --mesh-size or --resolution"
            )
    return checked


def _modes_of_designs(model: ForwardModel, designs: list[Design], count: int) -> list[Modes]:
    with model.context.task("Finding the modes"):
        jacobians = model.jacobians(designs, model.usual_scenario())
        return [
            leading_modes(model.context, design, jacobian, count)
            for design, jacobian in zip(progress.each(designs), jacobians, strict=True)
        ]
