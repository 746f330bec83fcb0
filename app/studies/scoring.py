"""The criteria of designs, by the randomized estimator or exactly, averaged over scenarios."""

import warnings
from dataclasses import replace

import numpy as np

from app.models.base import ForwardModel, Scenario
from app.models.jacobian import Goal, Jacobian
from app.runtime import progress
from app.settings.commands import EvaluationSettings
from app.studies.results.ranking import Score
from app.wording import counted
from estimators import Estimate, trace_logdet
from oed.design import Design

MAX_COLUMNS = 6000  # of a sketch, and observations of the exact method: the dense algebra is cubic
_USUAL_COLUMNS = 200  # that a growing sketch reaches; for the estimate of the time left
_PROBES = 16  # columns that the estimator adds to find its intervals
_ROUNDING = 1e-4  # a wider relative interval of a complete sketch draws a warning


def score_designs(
    model: ForwardModel,
    designs: list[Design],
    goal: Goal,
    options: EvaluationSettings,
    criterion: str,
) -> list[Score]:
    """Each design's score, with its merit by `criterion`.

    The scenarios come one by one, so that only one scenario's factors are needed at a time.
    """
    context = model.context
    by_design: list[list[tuple[Scenario, Score]]] = [[] for _ in designs]
    with context.task(f"Evaluating {counted(len(designs), 'design')}"):
        for index, scenario in enumerate(progress.each(model.scenarios)):
            jacobians = model.jacobians(designs, index)
            for k, jacobian in zip(progress.each(range(len(designs))), jacobians, strict=True):
                score = _score(model, designs[k], jacobian, goal, options)
                score = replace(score, merit=_merit(score, jacobian, goal, criterion))
                doubt = _doubt_about(score, options.tol)
                if doubt:
                    context.warn(f"{designs[k].name}: {doubt}")
                by_design[k].append((scenario, score))
        scores = [_expectation(pairs) for pairs in by_design]
        for k, detector in enumerate(model.detectors(designs) or ()):
            detection = detector.summary(slice(None))
            merit = detection.share if criterion == "detection" else scores[k].merit
            scores[k] = replace(scores[k], detection=detection, merit=merit)
    return scores


def _score(
    model: ForwardModel, design: Design, jacobian: Jacobian, goal: Goal, options: EvaluationSettings
) -> Score:
    """The score in one scenario."""
    if options.method == "exact":
        estimate, removed = jacobian.exact(goal)
    else:
        estimate = _sketched(jacobian, options, model.context.run.seed, len(model.scenarios))
        removed = None
    return Score(design, jacobian.observations, options.method, estimate, removed, jacobian.solves)


def _sketched(jacobian: Jacobian, options: EvaluationSettings, seed: int, count: int) -> Estimate:
    """The estimate of Saibaba, Alexanderian and Ipsen (2017), as one of `count` scenarios."""
    columns = options.rank + options.oversampling + _PROBES if options.rank else _USUAL_COLUMNS
    is_sketch = options.tol or columns < jacobian.observations
    jacobian.expect((1 + options.power) * columns if is_sketch else 1)
    # `_doubt_about` puts the estimator's own warnings into the user's terms.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return trace_logdet(
            jacobian.factor,
            options.rank,
            options.oversampling,
            options.power,
            options.sketch,
            seed,
            tol=options.tol,
            confidence=1 - 0.01 / count,  # so that all scenarios' intervals hold together
            max_columns=MAX_COLUMNS,
        )


def _merit(score: Score, jacobian: Jacobian, goal: Goal, criterion: str) -> float | None:
    """The value to rank by, if that is the trace or the variance removed."""
    if criterion == "trace":
        return score.estimate.trace
    if criterion != "variance":
        return None
    if score.variance_removed is not None:
        return score.variance_removed
    return jacobian.exact(goal)[1]


def _doubt_about(score: Score, tolerance: float | None) -> str | None:
    """What the user must know if the estimate is less accurate than expected."""
    estimate = score.estimate
    width = max(
        _relative_width(estimate.trace_interval, estimate.trace),
        _relative_width(estimate.logdet_interval, estimate.logdet),
    )
    is_complete = estimate.columns == score.observations
    if is_complete and width > min(_ROUNDING, tolerance or 1):
        doubt = f"rounding error leaves the result uncertain by {width:.1e} of its value"
        if not estimate.converged:
            doubt += f", so the tolerance {tolerance:g} was not met"
        if width > 1e-8:
            doubt += "; the noise is very small against the signal"
        return doubt
    if not estimate.converged:
        return f"the tolerance {tolerance:g} was not met: the relative width is {width:.1e}"
    if tolerance is None and width > 0.1:
        return (
            f"{estimate.columns} columns are few for this design: logdet may be up to "
            f"{estimate.logdet_interval[1]:.4g}; raise --rank, or leave it out"
        )
    return None


def _relative_width(interval: tuple[float, float], value: float) -> float:
    low, high = interval
    return (high - low) / value if value else 0.0


def _expectation(by_scenario: list[tuple[Scenario, Score]]) -> Score:
    """The mean of the criteria over the scenarios. Eigenvalues and counts are the likeliest's."""
    _, likeliest = max(by_scenario, key=lambda pair: pair[0].probability)
    if len(by_scenario) == 1:
        return likeliest
    probabilities = [scenario.probability for scenario, _ in by_scenario]
    scores = [score for _, score in by_scenario]
    estimates = [score.estimate for score in scores]

    def mean(values: list[float | None]) -> float | None:
        return None if None in values else float(np.dot(probabilities, np.array(values)))

    def mean_interval(intervals: list[tuple[float, float]]) -> tuple[float, float]:
        low, high = np.dot(probabilities, intervals).tolist()
        return low, high

    estimate = replace(
        likeliest.estimate,
        trace=float(np.dot(probabilities, [each.trace for each in estimates])),
        logdet=float(np.dot(probabilities, [each.logdet for each in estimates])),
        trace_interval=mean_interval([each.trace_interval for each in estimates]),
        logdet_interval=mean_interval([each.logdet_interval for each in estimates]),
    )
    return replace(
        likeliest,
        estimate=estimate,
        variance_removed=mean([score.variance_removed for score in scores]),
        merit=mean([score.merit for score in scores]),
        by_scenario=tuple(by_scenario),
    )
