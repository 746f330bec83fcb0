"""The settings that all commands share."""

from dataclasses import dataclass
from pathlib import Path

from app.errors import InputError
from app.settings import declaration as s
from app.settings import zones
from app.settings.declaration import Settings, setting
from app.settings.records import RecordSettings
from app.values.in_memory import Formula
from mesh.builtin import STEP

_DRAWN = ("site", "buildings", "extent")
_BLOWN = ("wind_speed", "wind_from", "wind_rose", "reynolds", "viscosity")
_COARSEST_CUBE = 4


@dataclass(frozen=True)
class SiteSettings(Settings):
    """The site and the wind"""

    site: Path | None = setting(
        None, s.path, "footprints: GeoJSON, Shapefile, GeoPackage, KML or OpenStreetMap", "FILE"
    )
    layer: str | None = setting(None, s.text, "its layer, if it has several", "NAME")
    buildings: tuple[tuple[float, ...], ...] | None = setting(
        None, zones.outlines, "rectangles x0,y0,x1,y1 or polygons, between semicolons", "LIST"
    )
    extent: zones.Zone | None = setting(
        None,
        zones.zone,
        f"the site's edge, or for a leak the grid's core: {zones.FORMS}",
        "ZONE",
        excludes=("margin",),
    )
    crs: str | None = setting(
        None,
        s.text,
        "the site's coordinate system, such as EPSG:32631, or local (default: as in the file)",
        "NAME",
    )
    wind_speed: float | None = setting(None, s.positive, "of the approaching wind", "M/S")
    wind_from: float | None = setting(
        None, s.compass, "where it comes from, clockwise from north", "DEGREES"
    )


@dataclass(frozen=True)
class PuffSettings(RecordSettings, SiteSettings):
    """The problem (defaults are the built-in site's; yours derive from its size and wind)"""

    # None stands for the site's own default. `app.models.puff.loading` fills those in.
    dimension: int | None = setting(
        None, s.integer(2, 3), "3 for the built-in cube; a mesh has its own", "2|3"
    )
    resolution: int | None = setting(
        None,
        s.integer(1),
        f"steps along a side of the built-in mesh: a multiple of {STEP} (default 60), "
        f"or in the cube any from {_COARSEST_CUBE} (default 12)",
        "N",
        excludes=("mesh", *_DRAWN),
    )
    mesh: Path | None = setting(
        None,
        s.path,
        "triangles or tetrahedra: gmsh, XDMF, VTK or DOLFIN XML",
        "FILE",
        excludes=_DRAWN,
    )
    margin: float | None = setting(
        None,
        s.positive,
        "the open air round the buildings, if there is no --extent (default: their diameter)",
        "D",
    )
    mesh_size: float | None = setting(
        None, s.positive, "of a site's cells at walls (default: a hundredth of its diameter)", "D"
    )
    wind_rose: Path | None = setting(
        None,
        s.path,
        "a weather record, or a table of from, speed, weight",
        "FILE",
        excludes=("wind_from",),
    )
    wind_field: Path | None = setting(
        None,
        s.path,
        "your own wind: a table of x, y, u, v, or a mesh file with point data",
        "FILE",
        excludes=_BLOWN,
    )
    velocity: Path | None = setting(
        None,
        s.path,
        "the same for an enclosure: it replaces the solve for the wind, and nothing else",
        "FILE",
        excludes=(*_BLOWN, *_DRAWN, "wind_field"),
    )
    times: tuple[float, ...] | None = setting(
        None, s.times, "when the sensors are read (default 1,2,3.5)", "T1,T2,..."
    )
    noise: float | None = setting(
        None,
        s.positive,
        "standard deviation of a reading's error (default 0.005; with --sources, 0.25 ppm)",
        "SIGMA",
    )
    kappa: float | Formula | None = setting(
        None, s.field_or(s.positive), "diffusivity (default 0.001)", "KAPPA"
    )
    reynolds: float | None = setting(
        None, s.non_negative, "Reynolds number of the wind; 0 is Stokes flow (default 100)", "RE"
    )
    viscosity: float | None = setting(
        None, s.positive, "the eddy viscosity, in place of --reynolds", "NU", excludes=("reynolds",)
    )
    prior_mean: float | None = setting(
        None, s.number(), "the release's mean before any reading (default 0.25)", "VALUE"
    )
    prior_std: float | None = setting(
        None, s.positive, "its standard deviation, far from walls (default 0.0997)", "VALUE"
    )
    correlation_length: float | None = setting(
        None, s.positive, "the distance at which its correlation is 0.14 (default 1)", "D"
    )
    scheme: str | None = setting(
        None,
        s.choice("euler", "crank-nicolson"),
        "step in time by this scheme, with --dt (default: converged in time)",
        "euler|crank-nicolson",
    )
    dt: float | None = setting(None, s.positive, "the time step of --scheme", "DT")

    def __post_init__(self) -> None:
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
                raise InputError(f"{s.flag(name)} needs --site, --buildings or --extent")

    @property
    def drawn(self) -> bool:
        """Whether the site is given by its outlines, and must be meshed."""
        return any(getattr(self, name) for name in _DRAWN)

    @property
    def outdoors(self) -> bool:
        """Whether the air comes and goes through the site's edge."""
        blown = self.wind_speed or self.wind_from is not None or self.wind_rose
        return bool(self.drawn or blown or (self.mesh and self.wind_field))


@dataclass(frozen=True)
class RegionSettings(Settings):
    """The region of interest"""

    region: zones.Zone | None = setting(
        None, zones.zone, f"where the variance or the amount released counts: {zones.FORMS}", "ZONE"
    )


@dataclass(frozen=True)
class RunSettings(Settings):
    """The run"""

    seed: int = setting(0, s.integer(0), "seed of all random choices", "SEED")
    out: Path | None = setting(
        None, s.path, "output folder (default results/COMMAND)", "DIR", recorded=False
    )
    json: bool = setting(False, s.switch, "print the result as JSON", recorded=False)
    no_plots: bool = setting(False, s.switch, "draw no figures", recorded=False)
    no_cache: bool = setting(
        False, s.switch, "neither read nor store results in the cache", recorded=False
    )
    quiet: bool = setting(False, s.switch, "show no progress; warnings still show", recorded=False)
    backend: str | None = setting(
        None,
        s.choice("kernel", "mumps"),
        "the sparse solver of the sweeps (default: kernel, or mumps for a distributed solve)",
        "kernel|mumps",
        recorded=False,
    )
    ranks_per_solve: int | None = setting(
        None,
        s.integer(1),
        "spread each solve over R ranks (default: the fewest that fit in memory)",
        "R",
        recorded=False,
    )
