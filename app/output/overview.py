"""What was made of the user's site, and the settings that were derived for it."""

from app.models.puff.air import Breezes
from app.models.puff.loading import Scene
from app.studies.findings import Gridded, Watched
from app.wording import counted
from mesh.footprints import typical_width
from mesh.frames import LOCAL, Frame, system


def describe(scene: object) -> list[str]:
    """Nothing for an enclosure, whose defaults are fixed."""
    if isinstance(scene, Gridded):
        town = scene.town
        built = f"{counted(len(town.heights), 'footprint')}, up to {town.tallest:.3g} m tall"
        built += f", typically {typical_width(list(town.footprints)):.3g} m wide"
        built = built if len(town.heights) else "open ground"
        lines = [f"{site_line(town.size, town.frame)}; {built}; cells of {scene.cell:g} m"]
        return lines + (_watched(scene) if isinstance(scene, Watched) else [])
    assert isinstance(scene, Scene)
    site, physics, frame, air = scene.site, scene.physics, scene.site.frame, scene.site.air
    if not site.unit:
        return []
    where = site_line(site.size, frame)
    if site.ground and site.ground.typical:
        where += f"; a typical building is {site.ground.typical:.3g} m wide"
    for name, words in (("margin", "margin {:g} m"), ("mesh_size", "mesh size {:g} m at walls")):
        where += f"; {words.format(scene.settings[name])}" if name in scene.settings else ""
    wind = f"your own field, {air.speed:.3g} m/s on average"
    if isinstance(air, Breezes):
        rose = f"a rose of {air.count}, {air.speed:.3g} m/s on average"
        wind = rose if air.count > 1 else air.breezes[0].label
        pairs = zip(air.breezes, air.reynolds, strict=True)
        if reynolds := sum(breeze.weight * own for breeze, own in pairs):
            viscosity = air.speed * site.size / reynolds
            wind += f"; eddy viscosity {viscosity:.3g} m²/s (Reynolds number {reynolds:.4g})"
    kappa = f"{physics.kappa:g} m²/s" if isinstance(physics.kappa, float) else "your own field"
    times = ", ".join(f"{time:g}" for time in physics.times[:8]) + ", …" * (len(physics.times) > 8)
    return [
        where,
        f"Wind: {wind}; diffusivity {kappa}",
        f"Readings: times {times} s; noise {physics.noise:g}",
        f"Prior: mean {physics.prior_mean:g}; standard deviation {physics.prior_std:g}; "
        f"correlation length {physics.correlation_length:g} m",
    ]


def _watched(scene: Watched) -> list[str]:
    weather, outdoors = scene.weather, scene.outdoors
    count = counted(len(weather.speed), "record" if weather.record else "wind")
    sectors = f" in sectors of {weather.width:g}°" * bool(weather.width)
    lines = [
        f"Weather: {count}{sectors}, {weather.mean_speed:.3g} m/s on average at "
        f"{outdoors.wind_height:g} m; stability {scene.stability}",
        f"Leaks: {counted(len(scene.sources.names), 'source')} of {outdoors.gas}",
    ]
    if still := weather.calm + weather.variable:
        lines[0] += f"; {still:.1%} calm or variable, given the light winds' directions"
    return lines


def site_line(size: float, frame: Frame) -> str:
    name = "longitude and latitude" if frame.in_degrees else frame.crs or "plain metres"
    name = system(name).name if len(name) > 60 else name
    return f"Site: {size:g} m across, in {name}" + (f", at {frame.place}" if frame.crs else "")


def unknowns(scene: Scene | Gridded | None) -> int:
    if scene is None:
        return 0
    return scene.cells if isinstance(scene, Gridded) else scene.site.mesh.node_count


def site_record(scene: Scene | Gridded | None) -> dict[str, object]:
    if scene is None:
        return {}
    if isinstance(scene, Gridded):
        return {"site": {"size": scene.town.size, "crs": scene.town.frame.crs or LOCAL}}
    site = scene.site
    repairs = {"repairs": site.ground.repairs} if site.ground else {}
    own = {"size": site.size, "crs": site.frame.crs or LOCAL, **repairs}
    return {"site": own} if site.unit else {}
