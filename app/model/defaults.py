"""The values of the settings that the user left open."""

from dataclasses import replace
from math import pi
from typing import Any

from app.inputs.options import Problem

_BUILT_IN: dict[str, Any] = {
    "times": (1.0, 2.0, 3.5),
    "noise": 0.005,
    "kappa": 0.001,
    "prior_mean": 0.25,
    "prior_std": 1 / (32 * pi) ** 0.5,  # with the next, γ = 1 and δ = 8
    "correlation_length": 1.0,
}


def with_defaults(problem: Problem, size: float, speed: float) -> Problem:
    """Outdoors they are heuristics in the site's diameter and the wind's mean speed."""
    values = dict(_BUILT_IN)
    if problem.outdoors:
        values = {
            "times": tuple(tidy(share * size / speed) for share in (0.25, 0.5, 1)),
            "noise": tidy(0.05 * (problem.prior_std or 1)),
            "kappa": tidy(speed * size / 300),
            "prior_mean": 0.0,
            "prior_std": 1.0,
            "correlation_length": tidy(size / 2),
        }
        if dt := problem.dt:
            steps = {max(1, round(time / dt)) for time in values["times"]}
            values["times"] = tuple(float(f"{k * dt:.12g}") for k in sorted(steps))
    if not (problem.viscosity or problem.wind_field):
        values["reynolds"] = 100.0
    return replace(problem, **{k: v for k, v in values.items() if getattr(problem, k) is None})


def tidy(value: float) -> float:
    return float(f"{value:.3g}")
