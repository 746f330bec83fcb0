"""The settings of a design's weights, times and noise, and of what it is judged by."""

from dataclasses import dataclass

from app.settings import parsers
from app.settings.declaration import Settings, setting
from app.values.in_memory import InMemory, Vector
from oed.criteria import CRITERIA
from oed.placement import SEARCHES
from oed.risk import Risk

_CRITERIA = *CRITERIA, "forecast"


def _column(value: object) -> str | Vector:
    """Parse a column's heading, or take a caller's own numbers in its place."""
    if isinstance(value, Vector):
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError("the heading of a column")
    return value.strip()


def _risk(value: object) -> str:
    """Return a valid --risk in lower case. The `ValueError` says what is expected."""
    try:
        Risk.parse(parsers.text(value).lower())
    except ValueError:
        raise ValueError("mean, worst, or cvar: and a level such as in cvar:0.9") from None
    return parsers.text(value).lower()


@dataclass(frozen=True)
class DesignSettings(Settings):
    """How a design's sensors read"""

    weights: str | Vector | None = setting(
        None,
        _column,
        "the design's column of weights; each divides a noise variance, and 0 removes the sensor",
        "COLUMN",
    )
    schedule: str | Vector | None = setting(
        None, _column, "the design's column of times; each row is read only at its own", "COLUMN"
    )
    noise_length: float | None = setting(
        None, parsers.positive, "errors correlate by exp(−distance/L) (default: not at all)", "L"
    )
    noise_time: float | None = setting(
        None, parsers.positive, "errors correlate by exp(−|Δt|/T) (default: not at all)", "T"
    )
    noise_covariance: Vector | None = setting(
        None,
        parsers.in_memory,
        "what the keyword noise is called if it is a matrix",
        excludes=("noise", "noise_length", "noise_time"),
        only="Python",
    )


@dataclass(frozen=True)
class AimSettings(Settings):
    """What `eval` and `optimize` aim at, beside the criterion"""

    risk: str | None = setting(
        None,
        _risk,
        "how a criterion's values in several scenarios count; cvar:0.9 is the mean of the worst "
        "tenth (default: mean)",
        "mean|worst|cvar:A",
    )
    goal: InMemory | None = setting(
        None,
        parsers.in_memory,
        "the numbers whose variance counts",
        excludes=("region",),
        only="Python",
    )


@dataclass(frozen=True)
class ScoringSettings(Settings):
    """The value of each design"""

    criterion: str | None = setting(
        None,
        parsers.choice(*_CRITERIA),
        "give each design this criterion's value, and rank by it (default: rank by logdet); a "
        "settings file sets it only under [eval]",
        "|".join(_CRITERIA),
        own_section=True,
    )
    gradient: bool | None = setting(
        None, parsers.switch, "add the value's gradient in each sensor's weight and position"
    )


@dataclass(frozen=True)
class ForecastSettings(Settings):
    """The forecast that `eval` scores"""

    # A list, because one settings file may serve `invert` too.
    forecast: tuple[float, ...] | None = setting(
        None, parsers.times, "the time of the criterion forecast", "T", for_criterion="forecast"
    )


@dataclass(frozen=True)
class SearchSettings(Settings):
    """The method of placement"""

    search: str | None = setting(
        None,
        parsers.choice(*SEARCHES),
        "exchanges with restarts, one greedy pass, or reweighted ℓ₁ (default: exchange)",
        "|".join(SEARCHES),
    )
    no_bound: bool | None = setting(
        None, parsers.switch, "prove no bound, and compare with no random designs"
    )


@dataclass(frozen=True)
class MeshCheckSettings(Settings):
    """The error of the mesh"""

    check_mesh: bool = setting(
        False,
        parsers.switch,
        "repeat with every cell cut up, or for leaks on finer cells and twice the directions, and "
        "report the change",
        usual="repeat on a finer mesh, and report the change",
    )
