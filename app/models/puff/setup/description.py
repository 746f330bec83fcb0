"""What was made of the user's site and wind, and the defaults that follow from them, in words."""

from app.models.puff.setup.air import Breezes
from app.models.puff.setup.loading import PuffSetup
from app.models.puff.setup.puff_site import PuffSite
from app.site.description import site_line

_LISTED_TIMES = 8


def describe(setup: PuffSetup) -> list[str]:
    """Lines for the terminal. An enclosure has none, because its defaults are fixed."""
    site = setup.site
    physics = setup.physics
    if not site.unit:
        return []
    kappa = f"{physics.kappa:g} m²/s" if isinstance(physics.kappa, float) else "your own field"
    mean = f"{physics.prior_mean:g}" if isinstance(physics.prior_mean, float) else "your own field"
    times = ", ".join(f"{time:g}" for time in physics.times[:_LISTED_TIMES])
    if len(physics.times) > _LISTED_TIMES:
        times += ", …"
    return [
        _site_in_words(setup),
        f"Wind: {_wind_in_words(site)}; diffusivity {kappa}",
        f"Readings: times {times} s; noise {physics.noise:g}",
        f"Prior: mean {mean}; standard deviation {physics.prior_std:g}; "
        f"correlation length {physics.correlation_length:g} m",
    ]


def _site_in_words(setup: PuffSetup) -> str:
    site = setup.site
    parts = [site_line(site.size, site.frame)]
    if site.ground and site.ground.typical:
        parts.append(f"a typical building is {site.ground.typical:.3g} m wide")
    if "margin" in setup.settings:
        parts.append(f"margin {setup.settings['margin']:g} m")
    if "mesh_size" in setup.settings:
        parts.append(f"mesh size {setup.settings['mesh_size']:g} m at walls")
    return "; ".join(parts)


def _wind_in_words(site: PuffSite) -> str:
    air = site.air
    if not isinstance(air, Breezes):
        return f"your own field, {air.speed:.3g} m/s on average"
    words = air.breezes[0].label
    if air.count > 1:
        words = f"a rose of {air.count}, {air.speed:.3g} m/s on average"
    pairs = zip(air.breezes, air.reynolds, strict=True)
    mean_reynolds = sum(breeze.weight * reynolds for breeze, reynolds in pairs)
    if mean_reynolds:
        viscosity = air.speed * site.size / mean_reynolds
        words += f"; eddy viscosity {viscosity:.3g} m²/s (Reynolds number {mean_reynolds:.4g})"
    return words
