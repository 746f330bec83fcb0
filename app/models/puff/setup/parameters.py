"""The puff's settings, with every default filled in."""

from dataclasses import dataclass, replace
from math import pi

from app.models.matern import MaternChoice
from app.settings.puff import PuffSettings
from app.values.in_memory import Formula
from app.values.numbers import three_digits


@dataclass(frozen=True)
class Physics:
    """The coefficients of the transport, the prior and the readings.

    In open air they are in metres and seconds. The defaults are those of the built-in square, which
    has no units.
    """

    times: tuple[float, ...] = (1.0, 2.0, 3.5)  # of the readings, since the release
    noise: float = 0.005  # the standard deviation of a reading's error
    kappa: float | Formula = 0.001  # the diffusivity
    prior_mean: float | Formula = 0.25
    prior_std: float = 1 / (32 * pi) ** 0.5  # with the next, γ = 1 and δ = 8
    correlation_length: float = 1.0
    prior: MaternChoice | None = None  # a caller's own, whose deviation and length those two are
    scheme: str = "series"
    dt: float = 0.0  # of any other scheme
    inflow: bool = False  # whether air that enters the mesh is clean
    stabilised: bool = False  # whether the advection is stabilised by SUPG

    @property
    def matern(self) -> MaternChoice:
        """The prior's covariance."""
        return self.prior or MaternChoice(
            std=self.prior_std, correlation_length=self.correlation_length
        )


# The settings whose defaults depend on the site.
DEFAULTED = "times", "noise", "kappa", "prior_mean", "prior_std", "correlation_length"


def enclosed_physics(problem: PuffSettings, dimension: int) -> Physics:
    """Return the user's settings over the defaults of the built-in square or cube."""
    defaults = Physics(inflow=bool(problem.wind_field))
    if dimension == 3:  # the same γ and δ
        std = (8 * pi * 8**0.5) ** -0.5
        length = 0.5**0.5
        defaults = replace(defaults, kappa=0.003, prior_std=std, correlation_length=length)
    return _with_user_settings(defaults, problem)


def open_air_physics(problem: PuffSettings, size: float, speed: float) -> Physics:
    """Return the user's settings over defaults that suit a site in open air.

    The defaults are heuristics in the site's diameter `size` (m) and the wind's mean `speed` (m/s).
    """
    times = tuple(three_digits(share * size / speed) for share in (0.25, 0.5, 1))
    dt = problem.dt
    if dt:
        steps = {max(1, round(time / dt)) for time in times}
        times = tuple(float(f"{k * dt:.12g}") for k in sorted(steps))
    defaults = Physics(
        times=times,
        noise=three_digits(0.05 * (problem.prior_std or 1)),
        kappa=three_digits(speed * size / 300),
        prior_mean=0.0,
        prior_std=1.0,
        correlation_length=three_digits(size / 2),
        inflow=True,
        stabilised=True,
    )
    return _with_user_settings(defaults, problem)


def _with_user_settings(defaults: Physics, problem: PuffSettings) -> Physics:
    chosen = {name: getattr(problem, name) for name in (*DEFAULTED, "scheme", "dt")}
    return replace(defaults, **{name: value for name, value in chosen.items() if value is not None})
