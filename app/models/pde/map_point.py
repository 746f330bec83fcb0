"""The MAP point, by the Gauss–Newton method in the space of the readings.

The cost is ½‖D(d − f(m))‖² + ½(m − m₀)ᵀC⁻¹(m − m₀). Each step aims at the posterior mean of the
problem as linearised at m (Tarantola 2005):

    m₊ = m₀ + C FᵀDᵀ (I + K)⁻¹ D(d − f(m) + F(m − m₀))

Every iterate is kept with its dual vector g = C⁻¹(m − m₀), so that C is never inverted. Far from
the MAP point a line search shortens the step. Near it, Anderson's acceleration (Walker and Ni 2011)
makes up for the second derivatives that the method leaves out.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.posterior import posterior_of
from app.models.noise import whiten
from app.models.pde.linearisation import Linearisation
from app.models.pde.model import PdeModel
from app.models.pde.sensors import StateSensors
from app.models.pde.trajectory import Trajectory, Unsolved
from app.runtime import progress
from oed.posterior import Posterior

# The lengths of steps are in standard deviations of the posterior.
TOLERANCE = 2e-5
_ROUNDING = 1e-2  # if a shorter step does not lower the cost, rounding is the cause
_NEAR = 3.0  # shorter steps are accelerated
_MEMORY = 5  # earlier steps that the acceleration uses
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_HALVINGS = 20


@dataclass(frozen=True)
class Fit:
    """The last iterate, and the problem as linearised there."""

    m: np.ndarray
    predicted: np.ndarray  # f(m), shaped like the readings
    misfit: float  # ½‖D(d − f(m))‖²
    cost: float
    iterations: int
    last_step: float  # the length of the step that would come next
    converged: bool
    G: ObservationFactor
    posterior: Posterior
    data: np.ndarray  # D(d − f(m) + F(m − m₀)), for which `posterior` has the mean m₊


@dataclass(frozen=True)
class _Shift:
    """A change of the parameter, with C⁻¹ times that change."""

    field: np.ndarray
    dual: np.ndarray

    def plus(self, other: "_Shift", factor: float = 1.0) -> Self:
        return type(self)(self.field + factor * other.field, self.dual + factor * other.dual)

    def dot(self, other: "_Shift") -> float:
        """The inner product that the prior defines."""
        return float(self.field @ other.dual)


@dataclass(frozen=True)
class _Iterate:
    shift: _Shift  # from the prior's mean
    trajectory: Trajectory
    predicted: np.ndarray
    residual: np.ndarray  # D(d − f(m))
    misfit: float

    @property
    def cost(self) -> float:
        return self.misfit + self.shift.dot(self.shift) / 2


class Misfit:
    """Readings, and the problem's prediction of them. Arrays are shaped as `scale` is for G."""

    def __init__(
        self,
        model: PdeModel,
        sensors: StateSensors,
        steps: np.ndarray,
        values: np.ndarray,
        scale: np.ndarray,
        noise_root: np.ndarray | None,
    ) -> None:
        """`noise_root` is as in `posterior_of`."""
        self._noise_root = noise_root
        self._model = model
        self._sensors = sensors
        self._steps = steps
        self._values = values
        self._scale = scale

    def minimise(self, max_iterations: int) -> Fit:
        """Iterate from the prior's mean, until the next step is shorter than `TOLERANCE`."""
        zero = np.zeros(len(self._model.prior_mean))
        iterate = self._iterate(_Shift(zero, zero), "the prior's mean", None)
        history: list[tuple[_Shift, _Shift]] = []  # of iterates, with their steps
        iterations = 0
        while True:
            with progress.part(0.15):
                step, fit = self._linearise(iterate, iterations)
            if fit.converged or iterations == max_iterations:
                return fit
            history = [*history[-_MEMORY:], (iterate.shift, step)] if fit.last_step < _NEAR else []
            better = self._accelerated(iterate, history, fit.last_step)
            if better is None:
                history = history[-1:]
                better = self._line_search(iterate, step, fit.last_step)
            if better is None:
                return replace(fit, converged=fit.last_step <= _ROUNDING)
            iterate = better
            iterations += 1
            del fit  # frees its factors before the next are made

    def _iterate(self, shift: _Shift, where: str, guess: Trajectory | None) -> _Iterate:
        """Solve the problem at the prior's mean plus `shift`, and compare it with the readings.

        `where` names that parameter in messages, and `guess` is a solution to start from.
        """
        model = self._model
        with progress.part(0.05):
            trajectory = model.solved(model.prior_mean + shift.field, self._steps, where, guess)
        predicted = trajectory.readings(self._sensors, self._steps)
        taken = self._scale > 0
        if not np.isfinite(predicted[taken]).all():
            raise Unsolved(f"what observe returns is not finite at some sensor, for {where}")
        residual = (self._values[taken] - predicted[taken]) * self._scale[taken]
        return _Iterate(shift, trajectory, predicted, residual, self._squared_size(residual) / 2)

    def _squared_size(self, scaled: np.ndarray) -> float:
        """The square of the norm that the noise defines, for a change of the scaled readings."""
        independent = scaled if self._noise_root is None else whiten(self._noise_root, scaled)
        return float(independent @ independent)

    def _linearise(self, iterate: _Iterate, iterations: int) -> tuple[_Shift, Fit]:
        """The Gauss–Newton step from an iterate, and the fit if that were the last."""
        prior = self._model.matern
        linearisation = Linearisation(iterate.trajectory, prior, f"Gauss–Newton step {iterations}")
        if not iterations:
            self._model.warn_if_blind(linearisation, "the prior's mean")
        G = linearisation.factor(self._sensors, self._steps, self._scale)
        posterior = posterior_of(G, self._noise_root)
        explained = G.apply(tasks.observe_fields, iterate.shift.field[:, None])[:, 0]
        data = iterate.residual + explained
        dual = G.apply(tasks.trace_back_readings, posterior.mean(data)[:, None])[:, 0]
        step = _Shift(prior.covariance_times(dual), dual).plus(iterate.shift, -1)
        change = posterior.fitted(data) - explained  # of the scaled readings, along the step
        length = max(step.dot(step) + self._squared_size(change), 0.0) ** 0.5
        fit = Fit(
            m=iterate.trajectory.m,
            predicted=iterate.predicted,
            misfit=iterate.misfit,
            cost=iterate.cost,
            iterations=iterations,
            last_step=length,
            converged=length <= TOLERANCE,
            G=G,
            posterior=posterior,
            data=data,
        )
        return step, fit

    def _line_search(self, iterate: _Iterate, step: _Shift, length: float) -> _Iterate | None:
        """The longest halving of the step that lowers the cost enough, if there is one."""
        for halvings in range(_HALVINGS if length > _ROUNDING else 3):
            share = 0.5**halvings
            better = self._if_lower(iterate, iterate.shift.plus(step, share), share * length**2)
            if better:
                return better
        return None

    def _accelerated(
        self, iterate: _Iterate, history: list[tuple[_Shift, _Shift]], length: float
    ) -> _Iterate | None:
        """The mixture of the last aims whose step would be shortest, if it lowers the cost."""
        if len(history) < 2:
            return None
        *earlier, (shift, step) = history
        differences = [step.plus(old_step, -1) for _, old_step in earlier]
        gram = np.array([[a.dot(b) for b in differences] for a in differences])
        sizes = np.sqrt(np.abs(gram.diagonal())) + np.finfo(float).tiny
        right = np.array([a.dot(step) for a in differences]) / sizes
        weights = np.linalg.lstsq(gram / np.outer(sizes, sizes), right, rcond=1e-10)[0] / sizes
        aim = shift.plus(step)
        mixture = aim
        for weight, (old_shift, old_step) in zip(weights, earlier, strict=True):
            mixture = mixture.plus(aim.plus(old_shift.plus(old_step), -1), -weight)
        return self._if_lower(iterate, mixture, length**2)

    def _if_lower(self, iterate: _Iterate, shift: _Shift, slope: float) -> _Iterate | None:
        """The iterate at `shift`, if the cost falls by a part of what its `slope` promises."""
        try:
            trial = self._iterate(shift, "a trial step", iterate.trajectory)
        except Unsolved:
            return None
        return trial if trial.cost <= iterate.cost - _SUFFICIENT_DECREASE * slope else None
