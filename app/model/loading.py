"""From the problem's settings to its `Site`."""

from collections.abc import Callable
from dataclasses import replace

from app.errors import Warn
from app.inputs.options import Problem
from app.model.defaults import with_defaults
from app.model.site import Site
from mesh.builtin import STEP, builtin_mesh, builtin_unknowns


def load_site(problem: Problem, plan: Callable[[int], None], warn: Warn) -> Site:
    """`plan` is told the number of unknowns as early as possible, and may refuse it."""
    if problem.drawn:
        from app.model.outdoors import drawn_site

        site = drawn_site(problem, plan, warn)
    elif problem.mesh:
        from mesh.files import read_mesh

        site = Site(read_mesh(problem.mesh), problem)
        plan(site.mesh.node_count)
        for note in site.mesh.notes:
            warn(f"{problem.mesh}: {note}")
    else:
        resolution = problem.resolution or 60
        plan(builtin_unknowns(resolution))
        problem = replace(problem, resolution=resolution)
        site = _builtin(resolution, problem, guided=not problem.outdoors)
    if problem.outdoors or problem.wind_field:
        from app.model.outdoors import with_weather

        site = with_weather(site, warn)
    return replace(site, problem=with_defaults(site.problem, site.size, site.speed))


def _builtin(resolution: int, problem: Problem, guided: bool) -> Site:
    """If `guided`, with a chain of coarser sites for the wind to start from."""
    third = STEP * (resolution // (3 * STEP))
    coarser = _builtin(third, problem, True) if guided and third else None
    return Site(builtin_mesh(resolution), problem, coarser=coarser)
