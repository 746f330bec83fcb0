"""The settings of the puff."""

from dataclasses import dataclass
from pathlib import Path

from app.errors import InputError
from app.settings import parsers
from app.settings.common import SiteSettings
from app.settings.declaration import flag, setting
from app.settings.records import RecordSettings
from app.values.in_memory import Formula, InMemory
from mesh.builtin import STEP

_OUTLINE_SETTINGS = ("site", "buildings", "extent")
_WIND_SETTINGS = ("wind_speed", "wind_from", "wind_rose", "reynolds", "viscosity")
_COARSEST_CUBE = 4


def _parse_winds(value: object) -> tuple[Path, ...]:
    if isinstance(value, list) and not value:
        raise ValueError("a path, or a list of at least one")
    return tuple(parsers.several(parsers.path)(value))


@dataclass(frozen=True)
class PuffSettings(RecordSettings, SiteSettings):
    """The problem (defaults are the built-in site's; yours derive from its size and wind)"""

    # None stands for the site's own default. `app.models.puff.setup.loading` fills those in.
    dimension: int | None = setting(
        None,
        parsers.integer(2, 3),
        "3 for the built-in cube; a mesh has its own",
        "2|3",
        usual="3 for the built-in cube",
    )
    resolution: int | None = setting(
        None,
        parsers.integer(1),
        f"steps along a side of the built-in mesh: a multiple of {STEP} (default 60), "
        f"or in the cube any from {_COARSEST_CUBE} (default 12)",
        "N",
        excludes=("mesh", *_OUTLINE_SETTINGS),
        usual="steps along a side of the built-in mesh (default 60)",
    )
    mesh: Path | None = setting(
        None,
        parsers.path,
        "triangles or tetrahedra: gmsh, XDMF, VTK or DOLFIN XML",
        "FILE",
        excludes=_OUTLINE_SETTINGS,
        usual="your own triangles or tetrahedra",
    )
    margin: float | None = setting(
        None,
        parsers.positive,
        "the open air round the buildings, if there is no --extent (default: their diameter)",
        "D",
    )
    mesh_size: float | None = setting(
        None,
        parsers.positive,
        "of a site's cells at walls (default: a hundredth of its diameter)",
        "D",
    )
    wind_rose: Path | None = setting(
        None,
        parsers.path,
        "a weather record, or a table of from, speed, weight",
        "FILE",
        excludes=("wind_from",),
    )
    wind_field: Path | None = setting(
        None,
        parsers.path,
        "your own wind: a table of x, y, u, v, or a mesh file with point data",
        "FILE",
        excludes=_WIND_SETTINGS,
    )
    velocity: tuple[Path, ...] = setting(
        (),
        _parse_winds,
        "the same for an enclosure: it replaces the solve for the wind, and nothing else; "
        "repeat it for equally likely winds",
        "FILE",
        excludes=(*_WIND_SETTINGS, *_OUTLINE_SETTINGS, "wind_field"),
        repeatable=True,
    )
    times: tuple[float, ...] | None = setting(
        None,
        parsers.times,
        "when the sensors are read (default 1,2,3.5)",
        "T1,T2,...",
        usual="when the sensors are read (default 1,2,3.5)",
    )
    noise: float | None = setting(
        None,
        parsers.positive,
        "standard deviation of a reading's error (default 0.005; with --sources, 0.25 ppm)",
        "SIGMA",
        usual="the deviation of a reading's error (default 0.005)",
    )
    kappa: float | Formula | None = setting(
        None,
        parsers.field_or(parsers.positive),
        "diffusivity (default 0.001)",
        "KAPPA",
        usual="the diffusivity (default 0.001)",
    )
    reynolds: float | None = setting(
        None,
        parsers.non_negative,
        "Reynolds number of the wind; 0 is Stokes flow (default 100)",
        "RE",
    )
    viscosity: float | None = setting(
        None,
        parsers.positive,
        "the eddy viscosity, in place of --reynolds",
        "NU",
        excludes=("reynolds",),
    )
    prior_mean: float | Formula | None = setting(
        None,
        parsers.field_or(parsers.number()),
        "the release's mean before any reading (default 0.25)",
        "VALUE",
    )
    prior_std: float | None = setting(
        None, parsers.positive, "its standard deviation, far from walls (default 0.0997)", "VALUE"
    )
    correlation_length: float | None = setting(
        None, parsers.positive, "the distance at which its correlation is 0.14 (default 1)", "D"
    )
    prior: InMemory | None = setting(
        None,
        parsers.in_memory,
        "a plumetrace.Matern",
        excludes=("prior_std", "correlation_length"),
        only="Python",
    )
    scheme: str | None = setting(
        None,
        parsers.choice("euler", "crank-nicolson"),
        "step in time by this scheme, with --dt (default: converged in time)",
        "euler|crank-nicolson",
    )
    dt: float | None = setting(None, parsers.positive, "the time step of --scheme", "DT")

    def __post_init__(self) -> None:
        """Refuse flags that contradict each other, or that lack another which they need."""
        if (self.scheme is None) != (self.dt is None):
            raise InputError(
                "--scheme and --dt go together; leave out both for a result converged in time"
            )
        if self.dimension == 3 and self.drawn:
            raise InputError("footprints give a flat site; for three dimensions, give a --mesh")
        if self.dimension == 3 and (self.resolution or _COARSEST_CUBE) < _COARSEST_CUBE:
            raise InputError(f"--resolution must be at least {_COARSEST_CUBE} in the cube")
        if self.dimension != 3 and (self.resolution or 0) % STEP:
            raise InputError(f"--resolution must be a multiple of {STEP}, not {self.resolution}")
        for name in ("margin", "crs", "mesh_size"):
            if getattr(self, name) and not self.drawn:
                raise InputError(f"{flag(name)} needs --site, --buildings or --extent")

    @property
    def drawn(self) -> bool:
        """Whether the site is given by its outlines, and must be meshed."""
        return any(getattr(self, name) for name in _OUTLINE_SETTINGS)

    @property
    def outdoors(self) -> bool:
        """Whether the air comes and goes through the site's edge."""
        has_approaching_wind = self.wind_speed or self.wind_from is not None or self.wind_rose
        return bool(self.drawn or has_approaching_wind or (self.mesh and self.wind_field))
