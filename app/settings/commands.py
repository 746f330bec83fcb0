"""The settings of each command, and how values from flags, keywords and files become them."""

from dataclasses import dataclass, fields
from pathlib import Path

from app.errors import InputError, Warn
from app.readers.settings_file import parsed, read_config
from app.settings import declaration as s
from app.settings import zones
from app.settings.common import PuffSettings, RegionSettings, RunSettings, SiteSettings
from app.settings.declaration import Settings, declarations, flag, setting
from app.settings.leak import (
    AirSettings,
    CoverageSettings,
    HeightSettings,
    MonitoringSettings,
    PlumeSettings,
    RankingSettings,
    TracingSettings,
)
from app.settings.records import RecordSettings
from estimators.sketches import KINDS
from oed.criteria import CRITERIA

EXPERIMENTS = (
    *("rademacher", "gap", "monte-carlo", "power", "bounds", "concentration", "sparse"),
    *("theory", "application"),
)


@dataclass(frozen=True)
class EvaluationSettings(Settings):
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
    modes: int | None = setting(
        None,
        s.integer(1, 100),
        "draw each design's K leading modes, and write them for ParaView",
        "K",
    )
    check_mesh: bool = setting(
        False, s.switch, "repeat with every cell cut up, and report the change"
    )


@dataclass(frozen=True)
class PlacementSettings(Settings):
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
        s.choice(*CRITERIA, "forecast", "detection"),
        "what to maximise; variance is the release's variance removed, and forecast that of the "
        "region's mean concentration at the time --forecast. With --sources, the default is "
        "detection",
        "|".join([*CRITERIA, "forecast", "detection"]),
    )
    # A list, because one settings file may serve `invert` too.
    forecast: tuple[float, ...] | None = setting(None, s.times, "the time of that criterion", "T")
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


@dataclass(frozen=True)
class InversionSettings(Settings):
    """The inversion"""

    design: Path | None = setting(
        None,
        s.path,
        "a table of sensors (default: the 35-sensor lattice)",
        "DESIGN",
        positional="?",
    )
    readings: tuple[Path, ...] = setting(
        (),
        s.several(s.path),
        "a table with sensor, time and value, or with time and a column per sensor; repeat it to "
        "join several files",
        "FILE",
        excludes=("simulate", "release", "release_width", "release_peak"),
        repeatable=True,
    )
    simulate: bool = setting(
        False, s.switch, "make noisy readings of a known release on a finer mesh, or of a leak"
    )
    release: tuple[float, ...] | None = setting(
        None,
        s.numbers(s.number(), "a position such as 0.35,0.7", least=2, most=3),
        "the centre of that release (default: in the site's upper left, or the first source)",
        "X,Y[,Z]",
    )
    release_width: float | None = setting(
        None, s.positive, "its radius (default: a tenth of the site)", "D"
    )
    release_peak: float | None = setting(
        None, s.positive, "its concentration (default: 5 × --prior-std)", "VALUE"
    )
    samples: int = setting(4, s.integer(0, 10_000), "draws from the posterior to write", "N")
    forecast: tuple[float, ...] | None = setting(
        None,
        s.times,
        "when to forecast the plume (default: 1.25, 1.5 and 2 times the last reading's time)",
        "T1,T2,...",
    )


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The experiments"""

    experiments: tuple[str, ...] = setting(
        (),
        s.several(s.choice(*EXPERIMENTS)),
        f"any of {', '.join(EXPERIMENTS)} (default: all)",
        "EXPERIMENT",
        positional="*",
    )
    quick: bool = setting(False, s.switch, "fewer draws and a coarse mesh")


@dataclass(frozen=True)
class CheckSettings(HeightSettings):
    """The file"""

    file: Path | None = setting(
        None, s.path, "footprints, points, weather or readings", "FILE", positional="?"
    )
    layer: str | None = setting(None, s.text, "a map's layer, if it has several", "NAME")
    crs: str | None = setting(None, s.text, "its coordinate system (default: as it says)", "NAME")


COMMANDS: dict[str, tuple[type[Settings], ...]] = {
    "eval": (EvaluationSettings, RegionSettings, PuffSettings, RunSettings),
    "optimize": (PlacementSettings, RegionSettings, PuffSettings, RunSettings),
    "invert": (InversionSettings, RegionSettings, PuffSettings, RunSettings),
    "plume": (PlumeSettings, AirSettings, SiteSettings, RunSettings),
    "check": (CheckSettings, RecordSettings, RunSettings),
    "paper": (PaperSettings, PuffSettings, RunSettings),
}


LEAK_COMMANDS: dict[str, tuple[type[Settings], ...]] = {
    "eval": (
        EvaluationSettings,
        RankingSettings,
        MonitoringSettings,
        AirSettings,
        SiteSettings,
        RunSettings,
    ),
    "optimize": (
        PlacementSettings,
        CoverageSettings,
        MonitoringSettings,
        AirSettings,
        SiteSettings,
        RunSettings,
    ),
    "invert": (
        InversionSettings,
        TracingSettings,
        MonitoringSettings,
        AirSettings,
        SiteSettings,
        RunSettings,
    ),
}
# Those of the shared groups that only the puff has.
PUFF_ONLY = {"modes", "check_mesh", "refine", "forecast", "release_width", "release_peak"}
PUFF_ONLY |= {"samples", "backend", "ranks_per_solve"}


def groups(command: str) -> list[type[Settings]]:
    """Those of both models."""
    return list(dict.fromkeys([*COMMANDS[command], *LEAK_COMMANDS.get(command, ())]))


def settle(
    command: str, given: dict[str, object], config: Path | None, warn: Warn = lambda text: None
) -> list[Settings]:
    """The command's settings from values as the user gave them, which override the file's."""
    keys = {name: list(declarations(*groups(name))) for name in COMMANDS}
    stored = read_config(config, command, keys) if config else {}
    leak = command in LEAK_COMMANDS and "sources" in given | stored
    kinds, values = (LEAK_COMMANDS if leak else COMMANDS)[command], {}
    declared = {k: v for k, v in declarations(*kinds).items() if not (leak and k in PUFF_ONLY)}
    if leak:
        given, stored = (_for_leaks(own) for own in (given, stored))
    for name, value in given.items():
        if name not in declared:
            cause = "is the puff's, and has no meaning with" if leak else "needs"
            raise InputError(f"{flag(name)} {cause} --sources")
        try:
            values[name] = declared[name].parse(value)
        except ValueError as error:
            label = declared[name].metavar if declared[name].positional else flag(name)
            raise InputError(f"{label} must be {error}, not {value!r:.200}") from None

    def clash(a: str, b: str) -> bool:
        return b in declared[a].excludes or a in declared[b].excludes

    if config:
        idle = [name for name in stored if name in keys[command] and name not in declared]
        if stored.get("criterion") == ("forecast" if leak else "detection"):
            idle.append("criterion")
        if leak and idle:
            warn(f"{config}: passed over {', '.join(idle)}, which only the puff has")
        flags = _in_force(values)
        standing = {
            name: value
            for name, value in stored.items()
            if name in declared and name not in (*idle, *values)
            if not any(clash(name, other) for other in flags)
        }
        stored = parsed(config, standing, declared)
        values = stored | values
    in_force = _in_force(values)
    for first, second in ((a, b) for a in in_force for b in in_force if clash(a, b)):
        raise InputError(f"{flag(first)} and {flag(second)} cannot be used together; choose one")
    if values.get("criterion") == ("forecast" if leak else "detection"):
        raise InputError(
            f"--criterion {values['criterion']} {'excludes' if leak else 'needs'} --sources"
        )
    values = {"criterion": "detection"} | values if leak else values
    return [k(**{f.name: values[f.name] for f in fields(k) if f.name in values}) for k in kinds]


def _in_force(values: dict[str, object]) -> list[str]:
    """The names of these settings, less the switches that are off, which clash with nothing."""
    return [name for name, value in values.items() if value is not False]


def _for_leaks(values: dict[str, object]) -> dict[str, object]:
    alone = "weather" not in values
    return {"weather" if k == "wind_rose" and alone else k: v for k, v in values.items()}
