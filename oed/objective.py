"""The functions of a subset of candidates that the search maximises."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from oed.bank import Bank
from oed.correlated import CorrelatedNoise, CorrelatedObjective, NoiseCovariance
from oed.exchange import (
    CALL_OVERHEAD,
    CovarianceUpdates,
    Moves,
    SequentialPosterior,
    operation_count,
)
from oed.exchange_information import InformationUpdates
from oed.risk import Risk

_TIE_BREAK = 1e-11  # the share of its mean gain that is added to a candidate's gain under a risk


class SetFunction(Protocol):
    """What the search needs of a criterion. `chosen` is always a list of candidates' indices."""

    def value(self, chosen: list[int]) -> float:
        """Return the criterion of this subset. Higher is better."""

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset to each candidate's gain.

        It may keep state, so the subset of each call must extend that of the call before.
        """

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""


class Objective:
    """A criterion's expectation over scenarios, such as winds, as a `SetFunction`.

    Each scenario is a probability and a bank, and all banks have the same candidates.
    """

    def __init__(self, scenarios: list[tuple[float, Bank]], criterion: str) -> None:
        self.scenarios = scenarios
        self.criterion = criterion
        self.weights = np.array([probability for probability, _ in scenarios])
        self.banks = [bank for _, bank in scenarios]
        self._uses_information = all(_suits_information(bank) for bank in self.banks)

    @cached_property
    def _updates(self) -> list[InformationUpdates | CovarianceUpdates]:
        """Each scenario's updates. They are as large as its bank, and a bound needs none."""
        kind = InformationUpdates if self._uses_information else CovarianceUpdates
        return [kind(bank, self.criterion) for bank in self.banks]

    def value(self, chosen: list[int]) -> float:
        """Return the expected criterion of the candidates with these indices."""
        return sum(weight * bank.score(chosen, self.criterion) for weight, bank in self.scenarios)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the expected effect of each addition, removal and, with `swaps`, exchange."""
        by_scenario = [updates.moves(chosen, swaps) for updates in self._updates]
        return Moves(
            add=np.tensordot(self.weights, [moves.add for moves in by_scenario], 1),
            loss=np.tensordot(self.weights, [moves.loss for moves in by_scenario], 1),
            swap=np.tensordot(self.weights, [moves.swap for moves in by_scenario], 1),
        )

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset, which may only grow, to each candidate's gain."""
        if self._uses_information:
            return lambda chosen: self.moves(chosen, swaps=False).add
        posteriors = [
            SequentialPosterior(updates)
            for updates in self._updates
            if isinstance(updates, CovarianceUpdates)
        ]
        already_added = 0

        def gains(chosen: list[int]) -> np.ndarray:
            """Return each candidate's expected gain. `chosen` must extend that of the last call."""
            nonlocal already_added
            for posterior in posteriors:
                for candidate in chosen[already_added:]:
                    posterior.add(candidate)
            already_added = len(chosen)
            return np.asarray(self.weights @ [posterior.gains() for posterior in posteriors])

        return gains

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""
        products = 3 if self.criterion == "variance" else 1
        counts = []
        for bank in self.banks:
            if self._uses_information:
                candidates, _, rank = bank.factor.shape
                counts.append(CALL_OVERHEAD + 2.0 * products * candidates * sensors * rank**3)
            else:
                counts.append(operation_count(bank, sensors, products))
        return sum(counts)

    def compression_losses(self) -> np.ndarray:
        """Return, by candidate, the most that the banks' compression took from logdet or trace.

        The residuals say nothing about the variance criterion, for which this is zero.
        """
        if self.criterion == "variance":
            return np.zeros(len(self.banks[0]))
        return np.asarray(self.weights @ [bank.residual for bank in self.banks])


class RiskObjective:
    """A risk measure of one `SetFunction` for each scenario, itself as a `SetFunction`.

    If the noise is independent, `mean` is the expectation over the same scenarios. The bound and
    the relaxation need its banks.
    """

    def __init__(
        self,
        members: Sequence[SetFunction],
        probabilities: np.ndarray,
        risk: Risk,
        mean: Objective | None = None,
    ) -> None:
        self.members = members
        self.probabilities = probabilities
        self.risk = risk
        self.mean = mean

    def scenario_values(self, chosen: list[int]) -> np.ndarray:
        """Return the criterion of this subset in each scenario."""
        return np.array([member.value(chosen) for member in self.members])

    def value(self, chosen: list[int]) -> float:
        """Return the risk measure of the criterion of the candidates with these indices."""
        return self.risk.value(self.scenario_values(chosen), self.probabilities)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""
        values = self._ranking_values(chosen)
        by_scenario = [member.moves(chosen, swaps) for member in self.members]
        return Moves(
            add=self._gains(values, [moves.add for moves in by_scenario]),
            loss=-self._change(values, [-moves.loss for moves in by_scenario]),
            swap=self._change(values, [moves.swap for moves in by_scenario]),
        )

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset, which may only grow, to each candidate's gain."""
        by_scenario = [member.greedy_gains() for member in self.members]
        return lambda chosen: self._gains(
            self._ranking_values(chosen), [gains_given(chosen) for gains_given in by_scenario]
        )

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""
        return sum(member.operation_count(sensors) for member in self.members)

    def _ranking_values(self, chosen: list[int]) -> np.ndarray:
        """Return the scenarios' values, or zeros for the mean, whose changes do not need them."""
        return np.zeros(len(self.members)) if self.risk.is_mean else self.scenario_values(chosen)

    def _change(self, values: np.ndarray, changes: list[np.ndarray]) -> np.ndarray:
        """Return how the risk measure changes if each scenario's value does by its `changes`."""
        relative_values = values - self.risk.value(values, self.probabilities)
        changed = [value + change for value, change in zip(relative_values, changes, strict=True)]
        return self.risk.value_of_each(np.array(changed), self.probabilities)

    def _gains(self, values: np.ndarray, gains: list[np.ndarray]) -> np.ndarray:
        """Return `_change` for additions, with ties broken by the mean.

        Ties are common: the worst case stays at 0 until every scenario is seen by some sensor.
        """
        return np.asarray(self._change(values, gains) + _TIE_BREAK * (self.probabilities @ gains))


def make_objective(
    banks: list[tuple[float, Bank]],
    criterion: str,
    risk: Risk,
    noise_covariance: NoiseCovariance | None = None,
) -> SetFunction:
    """Return the risk measure of a criterion over pairs of a probability and a bank.

    The probabilities sum to 1. Without a `noise_covariance`, the noise is independent.
    """
    probabilities = np.array([probability for probability, _ in banks])
    if len(banks) == 1:
        risk = Risk()  # all risk measures agree
    if noise_covariance is not None:
        noise = CorrelatedNoise(noise_covariance, [bank for _, bank in banks])
        correlated = [CorrelatedObjective(bank, criterion, noise) for _, bank in banks]
        return RiskObjective(correlated, probabilities, risk)
    mean = Objective(banks, criterion)
    if risk.is_mean:
        return mean
    members = [Objective([(1.0, bank)], criterion) for _, bank in banks]
    return RiskObjective(members, probabilities, risk, mean)


def _suits_information(bank: Bank) -> bool:
    """Tell whether the bank has so many readings that information matrices are the cheaper way."""
    _, readings, rank = bank.factor.shape
    return bool(readings > 8 and rank <= 6 * readings)
