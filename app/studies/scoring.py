"""The criteria of designs, by the randomized estimator or exactly, averaged over scenarios."""

import warnings
from dataclasses import replace

import numpy as np

from app.models.base import ForwardModel, Scenario
from app.models.jacobian import Goal, Jacobian, MatrixJacobian
from app.models.noise import NoiseCorrelation
from app.runtime import progress
from app.settings.commands import EvaluationSettings
from app.studies.designs import noisy_jacobians
from app.studies.goals import Aim
from app.studies.gradients import Slopes
from app.studies.range_sketch import RangeSketch
from app.studies.results.ranking import MAX_COLUMNS, Gradient, Score
from app.wording import counted
from estimators import Estimate, trace_logdet
from oed.criteria import exact_estimate, variance_removed
from oed.design import Design
from oed.risk import Risk

_USUAL_COLUMNS = 200  # that a growing sketch reaches; for the estimate of the time left
_PROBES = 16  # columns that the estimator adds to find its intervals
_ROUNDING = 1e-4  # a wider relative interval of a complete sketch draws a warning
_UNSETTLED_VARIANCE = 0.01  # and so does a larger gain from the last columns of a fixed sketch
_UNSETTLED_GRADIENT = 0.05  # and a larger change of the gradient from them


def score_designs(
    model: ForwardModel,
    designs: list[Design],
    correlations: list[NoiseCorrelation | None],
    aim: Aim,
    options: EvaluationSettings,
    gradient: bool,
) -> list[Score]:
    """Each design's score, with its value for the aim, and if asked for that value's `gradient`.

    The scenarios come one by one, so that only one scenario's factors are needed at a time.
    """
    context = model.context
    by_design: list[list[tuple[Scenario, Score]]] = [[] for _ in designs]
    # A sketch with a column for every reading is exact, and then one set of solves gives both.
    most = max(len(design) * model.readings_of(design) for design in designs)
    is_exact = options.method == "exact" or most <= (options.rank or 0) + options.oversampling
    with context.task(f"Evaluating {counted(len(designs), 'design')}"):
        for index, scenario in enumerate(progress.each(model.scenarios)):
            jacobians = noisy_jacobians(model, designs, correlations, index)
            for k in progress.each(range(len(designs))):
                slopes = Slopes(model, designs[k], correlations[k], index) if gradient else None
                if slopes and is_exact:
                    score = _exact_with_gradient(designs[k], slopes, aim, options.method)
                else:
                    score = _score(model, designs[k], next(jacobians), aim, options)
                    if slopes:
                        score = _with_sketched_gradient(model, score, slopes, aim, options)
                doubt = _doubt_about(score, options.tol)
                if doubt:
                    context.warn(f"{designs[k].name}: {doubt}")
                by_design[k].append((scenario, score))
        scores = [_with_merit(_expectation(pairs, aim.risk), aim) for pairs in by_design]
        for k, detector in enumerate(model.detectors(designs) or ()):
            detection = detector.summary(slice(None))
            merit = detection.share if aim.criterion == "detection" else scores[k].merit
            scores[k] = replace(scores[k], detection=detection, merit=merit)
    return scores


def _score(
    model: ForwardModel, design: Design, jacobian: Jacobian, aim: Aim, options: EvaluationSettings
) -> Score:
    """The score in one scenario."""
    if options.method == "exact":
        estimate, removed = jacobian.exact(aim.goal)
    else:
        estimate = _sketched(jacobian, options, model.context.run.seed, len(model.scenarios))
        removed = None
    value = _value(aim.criterion, estimate, removed)
    if aim.criterion == "variance" and removed is None:
        value = _sketched_variance(model, design, jacobian, aim.goal, estimate.columns, options)
    observations = jacobian.observations if len(design.weighted()) else 0
    return Score(
        design, observations, options.method, estimate, removed, jacobian.solves, value=value
    )


def _exact_with_gradient(design: Design, slopes: Slopes, aim: Aim, method: str) -> Score:
    """The exact score in one scenario, from the same solves as its gradient."""
    gradient, K, J = slopes.exact(aim.criterion, aim.goal)
    estimate = exact_estimate(K)
    removed = variance_removed(K, J)
    value = _value(aim.criterion, estimate, removed)
    observations = len(K) if len(design.weighted()) else 0
    solves = slopes.jacobian.solves
    shown = removed if method == "exact" else None
    return Score(
        design, observations, method, estimate, shown, solves, value=value, gradient=gradient
    )


def _with_sketched_gradient(
    model: ForwardModel, score: Score, slopes: Slopes, aim: Aim, options: EvaluationSettings
) -> Score:
    """The score with its gradient, and with a warning if that has not settled."""
    columns = score.estimate.columns
    gradient, change = slopes.sketched(
        aim.criterion, aim.goal, columns, options, model.context.run.seed
    )
    if change > _UNSETTLED_GRADIENT:
        model.context.warn(
            f"{score.design.name}: the gradient is rough, as the last quarter of the sketch's "
            f"columns still changed it by {change:.0%}; raise --rank, or use --method exact"
        )
    return replace(score, gradient=gradient)


def _value(criterion: str, estimate: Estimate, removed: float | None) -> float | None:
    return {"logdet": estimate.logdet, "trace": estimate.trace, "variance": removed}.get(criterion)


def _sketched_variance(
    model: ForwardModel,
    design: Design,
    jacobian: Jacobian,
    goal: Goal,
    columns: int,
    options: EvaluationSettings,
) -> float:
    """The variance removed, from a sketch of so many columns. With a tolerance, that may grow."""
    m = jacobian.observations
    if columns >= m or isinstance(jacobian, MatrixJacobian):
        return jacobian.exact(goal)[1]
    sketch = RangeSketch(jacobian, m, goal, model.context.run.seed)
    while True:
        sketch.grow_to(columns, options.power)
        value, last_gain = sketch.variance()
        if not (options.tol and last_gain > options.tol and sketch.can_grow):
            break
        columns += columns // 3 + 1
    if last_gain > (options.tol or _UNSETTLED_VARIANCE):
        model.context.warn(
            f"{design.name}: the variance removed is too low, as the last quarter of "
            f"{sketch.columns} columns still added {last_gain:.1%}; raise --rank, or leave it out"
        )
    return value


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


def _with_merit(score: Score, aim: Aim) -> Score:
    """The score with its value to rank by, unless that is logdet itself."""
    is_logdet = aim.criterion == "logdet" and (aim.risk.is_mean or not score.by_scenario)
    return score if is_logdet else replace(score, merit=score.value)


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


def _expectation(by_scenario: list[tuple[Scenario, Score]], risk: Risk) -> Score:
    """The mean of the criteria over the scenarios, and the `risk` of the value.

    Eigenvalues and counts are those of the likeliest scenario.
    """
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
    values = np.array([score.value or 0.0 for score in scores])
    shares = risk.weights(values, np.array(probabilities))
    gradient = None
    if likeliest.gradient:
        gradients = [score.gradient for score in scores if score.gradient]
        by_weight = shares @ [each.weight for each in gradients]
        gradient = Gradient(
            by_weight, np.tensordot(shares, [each.position for each in gradients], 1)
        )
    return replace(
        likeliest,
        estimate=estimate,
        variance_removed=mean([score.variance_removed for score in scores]),
        value=None if likeliest.value is None else float(shares @ values),
        gradient=gradient,
        by_scenario=tuple(by_scenario),
    )
