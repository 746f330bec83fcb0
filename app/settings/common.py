"""The settings that all commands share."""

from dataclasses import dataclass
from pathlib import Path

from app.settings import parsers, zones
from app.settings.declaration import Settings, setting

parse_figure_format = parsers.choice("png", "pdf", "svg")


@dataclass(frozen=True)
class SiteSettings(Settings):
    """The site and the wind"""

    site: Path | None = setting(
        None,
        parsers.path,
        "footprints: GeoJSON, Shapefile, GeoPackage, KML or OpenStreetMap",
        "FILE",
        usual="a map of the buildings' footprints",
    )
    layer: str | None = setting(None, parsers.text, "its layer, if it has several", "NAME")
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
        parsers.text,
        "the site's coordinate system, such as EPSG:32631, or local (default: as in the file)",
        "NAME",
    )
    wind_speed: float | None = setting(
        None,
        parsers.positive,
        "of the approaching wind",
        "M/S",
        usual="the speed of the approaching wind",
    )
    wind_from: float | None = setting(
        None,
        parsers.compass,
        "where it comes from, clockwise from north",
        "DEGREES",
        usual="where it comes from, clockwise from north",
    )


@dataclass(frozen=True)
class RegionSettings(Settings):
    """The region of interest"""

    region: zones.Zone | None = setting(
        None, zones.zone, f"where the variance or the amount released counts: {zones.FORMS}", "ZONE"
    )


@dataclass(frozen=True)
class RunSettings(Settings):
    """The run"""

    seed: int = setting(0, parsers.integer(0), "seed of all random choices", "SEED")
    out: Path | None = setting(
        None,
        parsers.path,
        "output folder (default results/COMMAND)",
        "DIR",
        recorded=False,
        usual="the output folder (default results/COMMAND)",
    )
    json: bool = setting(
        False,
        parsers.switch,
        "print the result as JSON",
        recorded=False,
        usual="print the result as JSON",
    )
    figures: str = setting(
        "png", parse_figure_format, "the figures' file format", "png|pdf|svg", recorded=False
    )
    no_plots: bool = setting(False, parsers.switch, "draw no figures", recorded=False)
    no_cache: bool = setting(
        False, parsers.switch, "neither read nor store results in the cache", recorded=False
    )
    quiet: bool = setting(
        False, parsers.switch, "show no progress; warnings still show", recorded=False
    )


@dataclass(frozen=True)
class SolverSettings(Settings):
    """The sparse solver"""

    backend: str | None = setting(
        None,
        parsers.choice("kernel", "mumps"),
        "the sparse solver of the sweeps (default: kernel, or mumps for a distributed solve)",
        "kernel|mumps",
        recorded=False,
    )
    ranks_per_solve: int | None = setting(
        None,
        parsers.integer(1),
        "spread each solve over R ranks (default: the fewest that fit in memory)",
        "R",
        recorded=False,
    )
