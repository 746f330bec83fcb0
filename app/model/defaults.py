"""The values of the settings that the user left open."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.inputs.options import Problem
from app.model.schemes import stepping

_BUILT_IN: dict[str, Any] = {
    "times": (1.0, 2.0, 3.5),
    "noise": 0.005,
    "kappa": 0.001,
    "reynolds": 100.0,
}


def with_defaults(problem: Problem) -> Problem:
    problem = replace(
        problem, **{k: v for k, v in _BUILT_IN.items() if getattr(problem, k) is None}
    )
    if problem.scheme and problem.dt:
        stepping(problem.scheme, problem.dt, np.array(problem.times))  # refuses before any solve
    return problem
