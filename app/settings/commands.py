"""The settings of each command."""

from dataclasses import dataclass
from pathlib import Path

from app.settings import parsers, zones
from app.settings.common import RunSettings, SiteSettings, SolverSettings
from app.settings.declaration import Settings, setting
from app.settings.leak import AirSettings, HeightSettings, PlumeSettings
from app.settings.puff import PuffSettings
from app.settings.records import RecordSettings
from estimators.sketches import KINDS
from oed.criteria import CRITERIA

MAX_COVERING_SENSORS = 200  # in a placement for leaks
_RANKINGS = "detection", *CRITERIA
EXPERIMENTS = (
    *("rademacher", "gap", "monte-carlo", "power", "bounds", "concentration", "sparse"),
    *("theory", "application"),
)


@dataclass(frozen=True)
class EvaluationSettings(Settings):
    """The evaluation"""

    designs: tuple[Path, ...] = setting(
        (),
        parsers.several(parsers.path),
        "tables of sensors (default: the 35-sensor lattice)",
        "DESIGN",
        positional="*",
        usual="tables of sensors (default: the 35-sensor lattice)",
    )
    method: str = setting(
        "randomized",
        parsers.choice("randomized", "exact"),
        "sketch H₀, or compute its nonzero eigenvalues with one sweep per sensor",
        "randomized|exact",
        usual="sketch H₀, or compute its eigenvalues exactly",
    )
    rank: int | None = setting(
        None,
        parsers.integer(1),
        "sketch with K + oversampling columns (default: grow to --tol)",
        "K",
        usual="sketch with K + 20 columns (default: grow to --tol)",
    )
    oversampling: int = setting(20, parsers.integer(0), "columns beyond --rank", "P")
    power: int = setting(1, parsers.integer(1, 100), "subspace iterations", "Q")
    sketch: str = setting("gaussian", parsers.choice(*KINDS), "the random entries", "|".join(KINDS))
    tol: float | None = setting(
        None,
        parsers.positive,
        "grow the sketch until both intervals are this narrow, relative to the estimate "
        "(default 1e-3; with --rank, no growth)",
        "TOL",
        usual="the intervals' relative width (default 1e-3)",
    )


@dataclass(frozen=True)
class PlacementSettings(Settings):
    """The placement"""

    sensors: int | None = setting(
        None,
        parsers.integer(1),
        "how many sensors in all, the kept ones included",
        "K",
        usual="how many sensors in all",
    )
    candidates: Path | None = setting(
        None,
        parsers.path,
        "a table of possible places, or for leaks a map of lines (default: a lattice in open air)",
        "FILE",
        excludes=("candidate_spacing",),
        usual="a table of possible places (default: a lattice)",
    )
    candidate_spacing: float | None = setting(
        None, parsers.positive, "the step of that lattice, or along those lines", "D"
    )
    criterion: str = setting(
        "logdet",
        parsers.choice(*CRITERIA, "forecast", "detection"),
        "what to maximise; variance is the release's variance removed, and forecast that of the "
        "region's mean concentration at the time --forecast. With --sources, the default is "
        "detection",
        "|".join([*CRITERIA, "forecast", "detection"]),
        usual="the aim",
    )
    keep: Path | None = setting(
        None,
        parsers.path,
        "a table of sensors already installed",
        "FILE",
        usual="a table of sensors already installed",
    )
    min_spacing: float = setting(
        0.0,
        parsers.non_negative,
        "the least distance between sensors",
        "D",
        usual="the least distance between sensors",
    )
    forbid: zones.Zone | None = setting(
        None,
        zones.zone,
        f"no sensor here: {zones.FORMS}",
        "ZONE",
        usual="an area in which no sensor may stand",
    )
    budget: float | None = setting(
        None,
        parsers.non_negative,
        "the most that the new sensors may cost, by the cost column",
        "B",
        usual="the most that the new sensors may cost",
    )
    restarts: int | None = setting(
        None,
        parsers.integer(0, 10**6),
        "restarts of the search (default: by the problem's size)",
        "N",
    )

    @property
    def limits_count(self) -> bool:
        """Whether the number of sensors is limited, by itself or through a budget."""
        return bool(self.sensors or self.budget is not None)


@dataclass(frozen=True)
class InversionSettings(Settings):
    """The inversion"""

    design: Path | None = setting(
        None,
        parsers.path,
        "a table of sensors (default: the 35-sensor lattice)",
        "DESIGN",
        positional="?",
        usual="a table of sensors (default: the 35-sensor lattice)",
    )
    readings: tuple[Path, ...] = setting(
        (),
        parsers.several(parsers.path),
        "a table with sensor, time and value, or with time and a column per sensor; repeat it to "
        "join several files",
        "FILE",
        excludes=("simulate", "release", "release_width", "release_peak"),
        repeatable=True,
        usual="what the sensors read; repeat it to join files",
    )
    simulate: bool = setting(
        False,
        parsers.switch,
        "make noisy readings of a known release on a finer mesh, or of a leak",
        usual="make readings of a known release or leak",
    )
    release: tuple[float, ...] | None = setting(
        None,
        parsers.numbers(parsers.number(), "a position such as 0.35,0.7", least=2, most=3),
        "the centre of that release (default: in the site's upper left, or the first source)",
        "X,Y[,Z]",
    )


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The experiments"""

    experiments: tuple[str, ...] = setting(
        (),
        parsers.several(parsers.choice(*EXPERIMENTS)),
        f"any of {', '.join(EXPERIMENTS)} (default: all)",
        "EXPERIMENT",
        positional="*",
        usual="which to run; --help-all lists them (default: all)",
    )
    quick: bool = setting(
        False,
        parsers.switch,
        "fewer draws and a coarse mesh",
        usual="fewer draws and a coarse mesh",
    )


@dataclass(frozen=True)
class CheckSettings(HeightSettings):
    """The file"""

    file: Path | None = setting(
        None,
        parsers.path,
        "footprints, points, weather or readings",
        "FILE",
        positional="?",
        usual="footprints, points, weather or readings",
    )
    layer: str | None = setting(
        None,
        parsers.text,
        "a map's layer, if it has several",
        "NAME",
        usual="a map's layer, if it has several",
    )
    crs: str | None = setting(
        None,
        parsers.text,
        "its coordinate system (default: as it says)",
        "NAME",
        usual="its coordinate system (default: as it says)",
    )


@dataclass(frozen=True)
class FieldSettings(Settings):
    """What `eval` can add on a mesh"""

    modes: int | None = setting(
        None,
        parsers.integer(1, 100),
        "draw each design's K leading modes, and write them for ParaView",
        "K",
        usual="draw each design's K leading modes",
    )


@dataclass(frozen=True)
class RefinementSettings(Settings):
    """What `optimize` can add on a mesh"""

    # A list, because one settings file may serve `invert` too.
    forecast: tuple[float, ...] | None = setting(
        None, parsers.times, "the time of that criterion", "T"
    )
    refine: bool = setting(
        False,
        parsers.switch,
        "then move the sensors off the candidates, uphill",
        usual="then move the sensors off the candidates",
    )


@dataclass(frozen=True)
class SampleSettings(Settings):
    """The samples of a field's posterior"""

    samples: int = setting(4, parsers.integer(0, 10_000), "draws from the posterior to write", "N")


@dataclass(frozen=True)
class ReconstructionSettings(SampleSettings):
    """The reconstruction of a release"""

    release_width: float | None = setting(
        None, parsers.positive, "its radius (default: a tenth of the site)", "D"
    )
    release_peak: float | None = setting(
        None, parsers.positive, "its concentration (default: 5 × --prior-std)", "VALUE"
    )
    forecast: tuple[float, ...] | None = setting(
        None,
        parsers.times,
        "when to forecast the plume (default: 1.25, 1.5 and 2 times the last reading's time)",
        "T1,T2,...",
        usual="when to forecast the plume",
    )


def _parse_share(value: object) -> float:
    """Parse a share of the whole, such as 0.9 or "90%"."""
    if isinstance(value, str) and value.endswith("%"):
        number = parsers.number()(value.removesuffix("%")) / 100
    else:
        number = parsers.number()(value)
    if not 0 < number <= 1:
        raise ValueError("a share such as 0.9 or 90%")
    return float(number)


@dataclass(frozen=True)
class RankingSettings(Settings):
    """The ranking of designs for leaks"""

    criterion: str = setting(
        "logdet",
        parsers.choice(*_RANKINGS),
        "what to rank by; with --sources, the default is detection",
        "|".join(_RANKINGS),
        usual="what to rank by",
    )


@dataclass(frozen=True)
class CoverageSettings(Settings):
    """The placement for leaks"""

    target: float | None = setting(
        None,
        _parse_share,
        "find the fewest sensors with this detection (default 0.9); without --sensors and "
        "--budget, place them",
        "SHARE",
        usual="find the fewest sensors with this detection",
    )
    time_limit: float = setting(
        60.0, parsers.positive, "stop the proof of detection then, with the gap reached", "SECONDS"
    )


@dataclass(frozen=True)
class TracingSettings(Settings):
    """The search for leaks"""

    events: Path | None = setting(
        None,
        parsers.path,
        "a table of start and end (default: found from the readings)",
        "FILE",
        usual="a table of start and end, if they are known",
    )
    wind_offset: float | None = setting(
        None,
        parsers.number(-180, 180, "from -180 to 180 degrees"),
        "add this to the recorded directions (default: estimated from the readings)",
        "DEGREES",
    )
    by: str | None = setting(
        None,
        parsers.choice("day", "week", "month"),
        "add up each source's mass by these spans, in --timezone or else in UTC, in ledger.csv",
        "day|week|month",
    )


# The groups of each command. The table of models adds each model's own to the first three.
COMMANDS: dict[str, tuple[type[Settings], ...]] = {
    "eval": (EvaluationSettings, RunSettings),
    "optimize": (PlacementSettings, RunSettings),
    "invert": (InversionSettings, RunSettings),
    "plume": (PlumeSettings, AirSettings, SiteSettings, RunSettings, SolverSettings),
    "check": (CheckSettings, RecordSettings, RunSettings, SolverSettings),
    "paper": (PaperSettings, PuffSettings, RunSettings, SolverSettings),
}
