"""Score sensor designs by trace(H₀), logdet(I + H₀) and what they detect, for any model."""

from dataclasses import replace
from pathlib import Path

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.field.modes import leading_modes
from app.models.gridded import GriddedModel
from app.models.jacobian import Jacobian, Modes
from app.models.noise import NoiseCorrelation
from app.readers.sensor_table import design_names
from app.runtime import progress
from app.runtime.context import Context
from app.settings.commands import EvaluationSettings, FieldSettings, RankingSettings
from app.settings.common import RegionSettings
from app.settings.designs import AimSettings, ForecastSettings, MeshCheckSettings, ScoringSettings
from app.settings.request import Request
from app.studies.designs import DesignReader, noisy_jacobians
from app.studies.goals import read_aim
from app.studies.mesh_check import with_finer_scores
from app.studies.results.base import provenance
from app.studies.results.ranking import MAX_COLUMNS, Ranking
from app.studies.scoring import score_designs
from app.studies.waiting_doubts import warn_of_weak_record
from app.values.beams import points_and_ends
from app.wording import counted
from oed.design import Design

MAX_OBSERVATIONS = 100_000
MAX_FIELD_VALUES = 200_000_000  # the fields in one result, times the unknowns
_USUAL_TOLERANCE = 1e-3


def evaluate(model: ForwardModel, request: Request) -> Ranking:
    """Score the designs that the request names. All input is checked before the first solve."""
    options = request[EvaluationSettings]
    fields = request[FieldSettings]
    check_mesh = request[MeshCheckSettings].check_mesh
    scoring = request[ScoringSettings]
    criterion = scoring.criterion or request[RankingSettings].criterion
    _check_question(request, criterion)
    if options.rank is None and options.tol is None:
        options = replace(options, tol=_USUAL_TOLERANCE)
        request = request.replacing(options)
    aim = read_aim(model, request, criterion, request[ForecastSettings].forecast)
    reader = DesignReader(model, request)
    designs = _read_designs(reader, options)
    correlations = [reader.correlation(design) for design in designs]
    if check_mesh:  # only now, since a design may have enlarged the site
        model.check_finer()
    if fields.modes:
        _check_modes_size(model, fields.modes * len(designs))

    model.prepare(designs)
    scores = score_designs(model, designs, correlations, aim, options, bool(scoring.gradient))
    finer_resolution = None
    if check_mesh:
        with model.finer() as finer_model:
            finer_scores = score_designs(finer_model, designs, correlations, aim, options, False)
            if isinstance(finer_model, GriddedModel):
                finer_resolution = finer_model.resolution()
        scores = with_finer_scores(scores, finer_scores, criterion, model.context.warn)
    modes = _modes_of_designs(model, designs, correlations, fields.modes) if fields.modes else []

    scene = model.scene().showing(*map(points_and_ends, designs))
    warn_of_weak_record(scene.weather, [score.detection for score in scores], model.context.warn)
    aims = request[AimSettings]
    wants_values = (
        scoring.criterion or scoring.gradient or aims.risk or criterion in ("variance", "trace")
    )
    risk = None if aim.risk.is_mean else aims.risk
    run = provenance(model.context, request, scene)
    valued = criterion if wants_values else None
    return Ranking(run, scores, modes, valued, risk, finer_resolution, criterion == "detection")


def _check_question(request: Request, criterion: str) -> None:
    """Refuse settings that do not go together."""
    has_variance = request[EvaluationSettings].method == "exact" or criterion in (
        "variance",
        "forecast",
    )
    remedy = "which needs --criterion variance or --method exact"
    if request[RegionSettings].region and not has_variance:
        raise InputError(f"--region limits the variance removed, {remedy}")
    if request[AimSettings].goal and not has_variance:
        raise InputError(f"goal limits the variance removed, {remedy}")
    if request[AimSettings].goal and request[MeshCheckSettings].check_mesh:
        raise InputError("goal belongs to one mesh, and so cannot be used with --check-mesh")


def modes_seen(context: Context, design: Design, jacobian: Jacobian, count: int) -> Modes:
    """A design's leading modes, with a warning if it sees fewer than `count`."""
    modes = leading_modes(jacobian, count)
    seen = len(modes.eigenvalues)
    if seen < count:
        context.warn(f"{design.name} sees only {counted(seen, 'mode')}, not {count}")
    return modes


def _read_designs(reader: DesignReader, options: EvaluationSettings) -> list[Design]:
    sources = list(options.designs or [reader.model.default_design()])
    designs = []
    for source, name in zip(sources, design_names(sources), strict=True):
        design = reader.read(source, name)
        _check_size(source, len(design) * reader.model.readings_of(design), options)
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


def _modes_of_designs(
    model: ForwardModel,
    designs: list[Design],
    correlations: list[NoiseCorrelation | None],
    count: int,
) -> list[Modes]:
    with model.context.task("Finding the modes"):
        jacobians = noisy_jacobians(model, designs, correlations, model.usual_scenario())
        return [
            modes_seen(model.context, design, jacobian, count)
            for design, jacobian in zip(progress.each(designs), jacobians, strict=True)
        ]
