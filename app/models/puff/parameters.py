"""The puff's settings, with every default filled in."""

from dataclasses import dataclass, replace
from math import pi

from app.settings.puff import PuffSettings
from app.values.in_memory import Formula
from app.values.numbers import three_digits


@dataclass(frozen=True)
class Physics:
    """The defaults are the built-in square's."""

    times: tuple[float, ...] = (1.0, 2.0, 3.5)
    noise: float = 0.005
    kappa: float | Formula = 0.001
    prior_mean: float = 0.25
    prior_std: float = 1 / (32 * pi) ** 0.5  # with the next, γ = 1 and δ = 8
    correlation_length: float = 1.0
    scheme: str = "series"
    dt: float = 0.0  # of any other scheme
    inflow: bool = False  # whether air that enters the mesh is clean
    stabilised: bool = False


DEFAULTED = "times", "noise", "kappa", "prior_mean", "prior_std", "correlation_length"


def enclosed(problem: PuffSettings, dimension: int) -> Physics:
    usual = Physics(inflow=bool(problem.wind_field))
    if dimension == 3:  # the same γ and δ
        std, length = (8 * pi * 8**0.5) ** -0.5, 0.5**0.5
        usual = replace(usual, kappa=0.003, prior_std=std, correlation_length=length)
    return _with_given(usual, problem)


def in_open_air(problem: PuffSettings, size: float, speed: float) -> Physics:
    """The defaults are heuristics in the site's diameter and the wind's mean speed."""
    times = tuple(three_digits(share * size / speed) for share in (0.25, 0.5, 1))
    if dt := problem.dt:
        steps = {max(1, round(time / dt)) for time in times}
        times = tuple(float(f"{k * dt:.12g}") for k in sorted(steps))
    usual = Physics(
        times=times,
        noise=three_digits(0.05 * (problem.prior_std or 1)),
        kappa=three_digits(speed * size / 300),
        prior_mean=0.0,
        prior_std=1.0,
        correlation_length=three_digits(size / 2),
        inflow=True,
        stabilised=True,
    )
    return _with_given(usual, problem)


def _with_given(usual: Physics, problem: PuffSettings) -> Physics:
    given = {name: getattr(problem, name) for name in (*DEFAULTED, "scheme", "dt")}
    return replace(usual, **{name: value for name, value in given.items() if value is not None})
