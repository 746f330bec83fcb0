"""What was made of the user's site, and the settings that were derived for it."""

from typing import Any

from app.model.site import Site
from mesh.frames import LOCAL


def describe_site(site: Site) -> list[str]:
    problem, frame = site.problem, site.frame
    system = "longitude and latitude" if frame.in_degrees else frame.crs or "plain metres"
    where = f"Site: {site.size:g} m across, in {system}"
    where += f", at {frame.place}" if frame.crs else ""
    if site.ground and site.ground.typical:
        where += f"; a typical building is {site.ground.typical:.3g} m wide"
    where += f"; margin {problem.margin:g} m" if problem.margin else ""
    where += f"; mesh size {problem.mesh_size:g} m at walls" if problem.mesh_size else ""
    wind = f"a rose of {len(site.breezes)}" if site.breezes else "your own field"
    wind += f", {site.speed:.3g} m/s on average"
    wind = site.breezes[0].label if len(site.breezes) == 1 else wind
    if site.breezes and (problem.viscosity or problem.reynolds):
        flow = site.speed * site.size
        viscosity = problem.viscosity or flow / (problem.reynolds or 1)
        wind += f"; eddy viscosity {viscosity:.3g} m²/s (Reynolds number {flow / viscosity:.4g})"
    times = ", ".join(f"{time:g}" for time in site.times[:8]) + ", …" * (len(site.times) > 8)
    return [
        where,
        f"Wind: {wind}; diffusivity {problem.kappa:g} m²/s",
        f"Readings: times {times} s; noise {problem.noise:g}",
        f"Prior: mean {problem.prior_mean:g}; standard deviation {problem.prior_std:g}; "
        f"correlation length {problem.correlation_length:g} m",
    ]


def site_record(site: Site) -> dict[str, Any]:
    repairs = {"repairs": site.ground.repairs} if site.ground else {}
    return {"size": site.size, "crs": site.frame.crs or LOCAL, **repairs}
