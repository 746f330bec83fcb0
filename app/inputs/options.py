"""The settings that all commands share."""

from dataclasses import dataclass
from pathlib import Path

from app.errors import InputError
from app.inputs import settings as s
from app.inputs import zones
from app.inputs.settings import setting
from mesh.builtin import STEP


@dataclass(frozen=True)
class Problem:
    """The problem"""

    # None stands for the site's own default. `app.model.defaults` fills those in.
    resolution: int | None = setting(
        None,
        s.integer(STEP, step=STEP),
        f"squares along a side of the built-in mesh, a multiple of {STEP} (default 60)",
        "N",
        excludes=("mesh",),
    )
    mesh: Path | None = setting(
        None, s.path, "a triangle mesh: gmsh, XDMF, VTK or DOLFIN XML", "FILE"
    )
    times: tuple[float, ...] | None = setting(
        None, s.times, "when the sensors are read (default 1,2,3.5)", "T1,T2,..."
    )
    noise: float | None = setting(
        None, s.positive, "standard deviation of a reading's error (default 0.005)", "SIGMA"
    )
    kappa: float | None = setting(None, s.positive, "diffusivity (default 0.001)", "KAPPA")
    reynolds: float | None = setting(
        None, s.non_negative, "Reynolds number of the wind; 0 is Stokes flow (default 100)", "RE"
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


@dataclass(frozen=True)
class Region:
    """The region of interest"""

    region: zones.Zone | None = setting(
        None, zones.zone, f"count the variance removed only here: {zones.FORMS}", "ZONE"
    )


@dataclass(frozen=True)
class Run:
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
