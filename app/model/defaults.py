"""The values of the settings that the user left open."""

from dataclasses import replace
from math import pi
from typing import Any

from app.inputs.options import Problem

_BUILT_IN: dict[str, Any] = {
    "times": (1.0, 2.0, 3.5),
    "noise": 0.005,
    "kappa": 0.001,
    "reynolds": 100.0,
    "prior_mean": 0.25,
    "prior_std": 1 / (32 * pi) ** 0.5,  # with the next, γ = 1 and δ = 8
    "correlation_length": 1.0,
}


def with_defaults(problem: Problem) -> Problem:
    return replace(problem, **{k: v for k, v in _BUILT_IN.items() if getattr(problem, k) is None})
