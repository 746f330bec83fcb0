"""The table of models: which flag selects each, which settings it has, and how it is built.

Nothing else asks which model is running. The functions here import their model when they are
called, so that help and a mistyped flag wait for none, and the puff loads nothing of the leak.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from app.settings import commands as c
from app.settings.common import RegionSettings, SiteSettings, SolverSettings
from app.settings.declaration import Settings, declarations
from app.settings.designs import (
    AimSettings,
    DesignSettings,
    ForecastSettings,
    MeshCheckSettings,
    ScoringSettings,
    SearchSettings,
)
from app.settings.leak import AirSettings, CandidateSettings, MonitoringSettings, WaitingSettings
from app.settings.problem import LinearisationSettings, MapPointSettings, ProblemSettings
from app.settings.puff import PuffSettings
from app.settings.records import RecordSettings
from app.settings.request import Request

if TYPE_CHECKING:
    from app.models.base import ForwardModel
    from app.runtime.context import Context
    from app.studies.results.base import Result

type Groups = tuple[type[Settings], ...]


@dataclass(frozen=True)
class ModelKind:
    """One row of the table."""

    name: str  # as it follows "the" in a sentence
    selector: str | None  # the setting that selects this model; None for the default one
    build: "Callable[[Context, Request], ForwardModel]"
    invert: "Callable[[ForwardModel, Request], Result]"
    groups: Groups  # the settings of the model itself
    command_groups: Mapping[str, Groups]  # those that it adds to each command
    criteria: tuple[str, ...]  # the first is the default
    never_writes: str  # files of its commands that are other models' alone
    drawn_aside: tuple[str, ...]  # commands whose results are small, and go to an idle rank
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names of its settings
    per_call: frozenset[str] = frozenset()  # settings that one call from Python may change


def _build_puff(context: "Context", request: Request) -> "ForwardModel":
    from app.models.puff.model import PuffModel

    return PuffModel(context, request[PuffSettings], request[SolverSettings])


def _invert_puff(model: "ForwardModel", request: Request) -> "Result":
    from app.models.puff.model import PuffModel
    from app.studies.reconstruct import reconstruct

    assert isinstance(model, PuffModel)
    return reconstruct(model, request)


def _build_problem(context: "Context", request: Request) -> "ForwardModel":
    from app.models.pde.user_file import problem_on_ranks

    problem = problem_on_ranks(context.team, request[ProblemSettings].problem)
    from app.models.pde.model import PdeModel  # only now, as all ranks must load PETSc together

    return PdeModel(context, request, problem)


def _invert_problem(model: "ForwardModel", request: Request) -> "Result":
    from app.models.pde.model import PdeModel
    from app.studies.estimate_parameter import estimate_parameter

    assert isinstance(model, PdeModel)
    return estimate_parameter(model, request)


def _build_leak(context: "Context", request: Request) -> "ForwardModel":
    from app.models.leak.model import LeakModel

    return LeakModel(context, request)


def _invert_leak(model: "ForwardModel", request: Request) -> "Result":
    from app.models.leak.model import LeakModel
    from app.studies.find_leaks import find_leaks

    assert isinstance(model, LeakModel)
    return find_leaks(model, request)


PUFF = ModelKind(
    name="puff",
    selector=None,
    build=_build_puff,
    invert=_invert_puff,
    groups=(PuffSettings, DesignSettings, SolverSettings),
    command_groups={
        "eval": (
            c.FieldSettings,
            MeshCheckSettings,
            ScoringSettings,
            ForecastSettings,
            AimSettings,
            RegionSettings,
        ),
        "optimize": (c.RefinementSettings, SearchSettings, AimSettings, RegionSettings),
        "invert": (c.ReconstructionSettings, RegionSettings),
    },
    criteria=("logdet", "variance", "trace", "forecast"),
    never_writes="shares.csv events.csv parameter.xdmf parameter.h5",
    drawn_aside=("eval",),
    per_call=frozenset({"noise", *declarations(DesignSettings)}),
)
PROBLEM = ModelKind(
    name="PDE of your own",
    selector="problem",
    build=_build_problem,
    invert=_invert_problem,
    groups=(ProblemSettings, DesignSettings, SolverSettings),
    command_groups={
        "eval": (
            c.FieldSettings,
            MeshCheckSettings,
            ScoringSettings,
            LinearisationSettings,
            AimSettings,
            RegionSettings,
        ),
        "optimize": (SearchSettings, LinearisationSettings, AimSettings, RegionSettings),
        "invert": (c.SampleSettings, MapPointSettings, RegionSettings),
    },
    criteria=("logdet", "variance", "trace"),
    never_writes="shares.csv events.csv wind.xdmf wind.h5 plume.xdmf plume.h5",
    drawn_aside=(),
    per_call=frozenset({"noise", "times", *declarations(DesignSettings)}),
)
LEAK = ModelKind(
    name="leak",
    selector="sources",
    build=_build_leak,
    invert=_invert_leak,
    groups=(MonitoringSettings, AirSettings, SiteSettings),
    command_groups={
        "eval": (c.RankingSettings, WaitingSettings, MeshCheckSettings),
        "optimize": (c.CoverageSettings, WaitingSettings, CandidateSettings),
        "invert": (c.TracingSettings,),
    },
    criteria=("detection", "logdet", "variance", "trace"),
    never_writes="fields.xdmf fields.h5 plume.xdmf plume.h5 fit.csv parameter.xdmf parameter.h5",
    drawn_aside=("eval", "optimize", "invert"),
    aliases={"wind_rose": "weather"},
    per_call=frozenset(
        {"rate", "gas", "threshold", "noise", "periods", "sensor_height", "directions"}
        | {"weather", "wind_rose", "wind_speed", "wind_from", "wind_height", "stability", "meander"}
        | {"obukhov", "sigma_theta"}
        | declarations(RecordSettings).keys()
    ),
)
MODELS = PUFF, PROBLEM, LEAK


def selected_model(names: Collection[str]) -> ModelKind:
    """The model that settings with these names select."""
    for kind in MODELS:
        if kind.selector in names:
            return kind
    return PUFF


def run_study(kind: ModelKind, model: "ForwardModel", request: Request) -> "Result":
    """Run `eval`, `optimize` or `invert` on a model of this kind."""
    if request.command == "eval":
        from app.studies.evaluate import evaluate

        return evaluate(model, request)
    if request.command == "optimize":
        from app.studies.optimize import optimize

        return optimize(model, request)
    return kind.invert(model, request)
