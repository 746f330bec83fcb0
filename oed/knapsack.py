"""The choice of free candidates with the highest total profit, where a part of one may be taken."""

from typing import NamedTuple

import numpy as np

from oed.constraints import Constraints

_MAX_RATES = 12  # rates for money that are tried; the bound holds at any


class Packing(NamedTuple):
    """A choice with a high profit, and what it proves."""

    x: np.ndarray  # from 0 to 1, for each free candidate
    bound: float  # on the profit of every allowed choice
    cost_of_forcing: np.ndarray  # the least by which that falls if a candidate is taken whole


class Knapsack:
    """The room that the count and the budget leave beside the kept sensors."""

    def __init__(self, limits: Constraints) -> None:
        self._cost = limits.cost[limits.free]
        self._funds = limits.funds - limits.cost[limits.keep].sum()
        self.must_fill = limits.count is not None
        self._is_in_money = not self.must_fill and self._cost.all()
        if self._is_in_money:
            self._sizes = self._cost
            self.capacity = float(self._funds)
        else:
            self._sizes = np.ones(len(self._cost))
            self.capacity = float(limits.most - len(limits.keep))

    def can_be_filled(self) -> bool:
        """Tell whether enough candidates are free and affordable to make up the count, if any."""
        if not self.must_fill or self.capacity <= 0:
            return True
        cheapest = np.sort(self._cost)[: int(self.capacity)]
        return bool(len(cheapest) == self.capacity and cheapest.sum() <= self._funds)

    def pack(self, profits: np.ndarray) -> Packing:
        """Return the best choice for these profits of the free candidates.

        Where a count and a budget both bind, money is charged at a rate. The best rate is where a
        choice that is too dear and one that is affordable earn the same, and x mixes those two.
        """
        packing = self._pack_by_size(profits)
        if self._is_in_money or self._cost @ packing.x <= self._funds:
            return packing
        dear = packing.x
        cheap = self._pack_by_size(-self._cost).x
        for _ in range(_MAX_RATES):
            extra_cost = self._cost @ (dear - cheap)
            if extra_cost <= 0:  # only by rounding, with costs that just meet the budget
                return packing
            rate = max(0.0, profits @ (dear - cheap) / extra_cost)
            charged = self._pack_by_size(profits - rate * self._cost)
            share = (self._funds - self._cost @ cheap) / extra_cost
            x = cheap + share * (dear - cheap)
            packing = Packing(x, charged.bound + rate * self._funds, charged.cost_of_forcing)
            if np.array_equal(charged.x, dear) or np.array_equal(charged.x, cheap):
                break
            if self._cost @ charged.x > self._funds:
                dear = charged.x
            else:
                cheap = charged.x
        return packing

    def _pack_by_size(self, profits: np.ndarray) -> Packing:
        """Maximise profits · x for 0 ≤ x ≤ 1 and sizes · x ≤ capacity (Dantzig 1957).

        Candidates that make a loss are taken only to make up a count.
        """
        sizes = self._sizes
        order = np.argsort(-profits / sizes)
        x = np.zeros(len(profits))
        x[order] = np.clip((self.capacity - np.cumsum(sizes[order])) / sizes[order] + 1, 0, 1)
        last_taken = order[max(0, int(np.count_nonzero(x)) - 1)]
        displaced_profit = sizes * profits[last_taken] / sizes[last_taken]
        if not self.must_fill:
            x[profits < 0] = 0
            displaced_profit = np.maximum(0, displaced_profit)
        return Packing(x, float(profits @ x), np.maximum(0, displaced_profit - profits))
