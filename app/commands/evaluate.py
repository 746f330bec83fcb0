"""Score sensor designs by trace(H₀), logdet(I + H₀) and information gain, and rank them."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from app.commands.session import Session
from app.errors import InputError
from app.inputs import settings as s
from app.inputs.designs import default_design, design_names
from app.inputs.options import Problem, Region, Run
from app.inputs.settings import setting
from app.output.console import counted
from app.output.ranking import (
    Score,
    expectation,
    ranking_table,
    ranking_text,
    remarks,
    write_eigenvalues,
)
from app.output.report import Report
from app.runtime import progress
from estimators import trace_logdet
from estimators.sketches import KINDS
from oed.criteria import exact_estimate, variance_removed
from oed.design import Design

if TYPE_CHECKING:
    from app.model.model import Model
    from app.model.operator import ObservationFactor

MAX_COLUMNS = 6000  # of a sketch, and observations of the exact method: the dense algebra is cubic
MAX_OBSERVATIONS = 100_000
_USUAL_COLUMNS = 200  # that a growing sketch reaches; for the estimate of the time left
_MESH_ERROR = 0.02  # a larger change in logdet draws a warning


@dataclass(frozen=True)
class Evaluation:
    """The evaluation"""

    designs: tuple[Path, ...] = setting(
        (),
        s.several(s.path),
        "tables of sensors (default: the 35-sensor lattice)",
        "DESIGN",
        positional="*",
    )
    method: str = setting(
        "randomized",
        s.choice("randomized", "exact"),
        "sketch H₀, or compute its nonzero eigenvalues with one sweep per sensor",
        "randomized|exact",
    )
    rank: int | None = setting(
        None, s.integer(1), "sketch with K + oversampling columns (default: grow to --tol)", "K"
    )
    oversampling: int = setting(20, s.integer(0), "columns beyond --rank", "P")
    power: int = setting(1, s.integer(1, 100), "subspace iterations", "Q")
    sketch: str = setting("gaussian", s.choice(*KINDS), "the random entries", "|".join(KINDS))
    tol: float | None = setting(
        None,
        s.positive,
        "grow the sketch until both intervals are this narrow, relative to the estimate "
        "(default 1e-3; with --rank, no growth)",
        "TOL",
    )
    check_mesh: bool = setting(
        False, s.switch, "repeat with every cell cut in four, and report the change"
    )


SETTINGS = (Evaluation, Region, Problem, Run)


def run(session: Session, options: Evaluation, region: Region, problem: Problem, run: Run) -> None:
    if region.region and options.method != "exact":
        raise InputError("--region limits the variance removed, which needs --method exact")
    if options.rank is None and options.tol is None:
        options = replace(options, tol=1e-3)
    site = session.load(problem, region, refined=options.check_mesh)
    paths = list(options.designs or [default_design(problem.drawn)])
    designs = [
        site.read_design(path, name, session.console.warn)
        for path, name in zip(paths, design_names(paths), strict=True)
    ]
    for path, design in zip(paths, designs, strict=True):
        _check_size(path, len(design) * len(site.problem.times or ()), options)
    session.expect()

    session.show(*(design.points for design in designs))
    model = session.build()
    scores = _scores(session, model, designs, options)
    if options.check_mesh:
        scores = _checked(session, scores, options)
    session.computed()

    write_eigenvalues(session.out / "eigenvalues.csv", scores)
    if not run.no_plots:
        session.report = _report(session.out, model, scores)
    keys = {"designs": [score.record() for score in scores]}
    session.finish([options, region], keys, ranking_text(scores))


def _report(folder: Path, model: "Model", scores: list[Score]) -> Report:
    from app.output import figures, maps

    page, designs = Report(folder, "Sensor designs, ranked"), [score.design for score in scores]
    page.table(*ranking_table(scores), left=[1])
    page.sentences(remarks(scores))
    drawn = maps.design_maps(model.site, model.winds, designs)
    page.figure("map", drawn, "Buildings, wind and sensors.", wide=len(designs) > 1)
    caption = "Each eigenvalue above 1 is a feature of the release that the readings resolve."
    page.figure("eigenvalues", figures.eigenvalue_decay(scores), caption)
    return page


def _scores(
    session: Session, model: "Model", designs: list[Design], options: Evaluation
) -> list[Score]:
    """Wind by wind, so that only one wind's factors are needed at a time."""
    parts: list[list[tuple[str, float, Score]]] = [[] for _ in designs]
    with session.console.task(f"Evaluating {counted(len(designs), 'design')}"):
        for k, wind in enumerate(progress.each(model.winds)):
            for design, own, operator in zip(
                progress.each(designs), parts, model.operators(designs, k), strict=True
            ):
                with operator as G:
                    own.append(
                        (wind.label, wind.weight, _score(session, model, design, G, options))
                    )
    return [expectation(own) for own in parts]


def _checked(session: Session, scores: list[Score], options: Evaluation) -> list[Score]:
    with session.team.scope():
        finer = session.model(session.site.refined())
        again = _scores(session, finer, [score.design for score in scores], options)
    scores = [replace(score, refined=own) for score, own in zip(scores, again, strict=True)]
    for score in scores:
        if abs(change := score.mesh_change("logdet")) > _MESH_ERROR:
            session.console.warn(
                f"{score.design.name}: logdet changes by {change:+.1%} on a finer mesh; "
                "refine it, with --mesh-size or --resolution"
            )
    return scores


def _score(
    session: Session, model: "Model", design: Design, G: "ObservationFactor", options: Evaluation
) -> Score:
    if options.method == "exact":
        K, J = G.exact(model.weight)
        estimate, removed = exact_estimate(K), variance_removed(K, J)
    else:
        columns = options.rank + options.oversampling + 16 if options.rank else _USUAL_COLUMNS
        G.planned = (1 + options.power) * columns if columns < G.shape[0] or options.tol else 1
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # see below
            estimate = trace_logdet(
                G,
                options.rank,
                options.oversampling,
                options.power,
                options.sketch,
                session.run.seed,
                tol=options.tol,
                confidence=1 - 0.01 / len(model.winds),  # so that all hold together
                max_columns=MAX_COLUMNS,
            )
        removed = None
    score = Score(design, G.shape[0], options.method, estimate, removed, G.solves)
    if doubt := score.doubt(options.tol):
        session.console.warn(f"{design.name}: {doubt}")
    return score


def _check_size(path: Path, observations: int, options: Evaluation) -> None:
    limit = MAX_COLUMNS if options.method == "exact" else MAX_OBSERVATIONS
    if observations > limit:
        raise InputError(
            f"{path}: {observations:,} observations, and the limit of --method {options.method} "
            f"is {limit:,}; use fewer sensors or times"
        )
    if min((options.rank or 0) + options.oversampling, observations) > MAX_COLUMNS:
        raise InputError(f"--rank and --oversampling may add up to {MAX_COLUMNS:,} at most")
