"""How a criterion's values in several scenarios become one number: mean, worst case or CVaR.

The conditional value at risk (CVaR) at level α is the mean of the worst share 1 − α of the
probability (Rockafellar and Uryasev 2002). Higher values are better here, so the worst are the
lowest. Level 0 is the mean, and the limit at level 1 is the worst case.

Each of these is the lowest mean under any probabilities q with q ≤ p / (1 − α), where p are the
scenarios' own. That set of probabilities is called the risk envelope.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Risk:
    """The CVaR at a `level` from 0, which is the mean, to 1, which is the worst case."""

    level: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Risk":
        """Read `mean`, `worst` or `cvar:A`, with 0 ≤ A < 1. Other text raises `ValueError`."""
        words = text.strip().lower() if isinstance(text, str) else ""
        if words == "mean":
            return cls(0.0)
        if words == "worst":
            return cls(1.0)
        if words.startswith("cvar:"):
            with suppress(ValueError):
                level = float(words.removeprefix("cvar:"))
                if 0 <= level < 1:
                    return cls(level)
        raise ValueError(
            f"risk must be mean, worst or cvar:A with 0 ≤ A < 1, not {text!r}; "
            "cvar:0.9 is the mean of the worst tenth"
        )

    @property
    def is_mean(self) -> bool:
        """Whether this is the plain expectation."""
        return self.level == 0

    def value(self, values: ArrayLike, probabilities: ArrayLike) -> float:
        """Return the risk measure of one value for each scenario. The probabilities sum to 1."""
        return float(self.value_of_each(np.asarray(values, dtype=float), probabilities))

    def value_of_each(self, values: np.ndarray, probabilities: ArrayLike) -> np.ndarray:
        """Return the risk measure along the first axis of `values`, which is the scenario."""
        if self.is_mean:
            return np.tensordot(np.asarray(probabilities), values, 1)
        if self.level == 1:
            return np.asarray(values[np.asarray(probabilities) > 0].min(axis=0))
        order = np.argsort(values, axis=0)
        shares = _fill_in_order(self.caps(probabilities)[order])
        return np.asarray((shares * np.take_along_axis(values, order, axis=0)).sum(axis=0))

    def weights(self, values: ArrayLike, probabilities: ArrayLike) -> np.ndarray:
        """Return the probabilities in the envelope under which the mean of `values` is `value`.

        The risk measure's gradient is the mixture of the scenarios' gradients with these weights.
        Where scenarios tie at the edge it has a kink, and the mixture is a supergradient.
        """
        caps = self.caps(probabilities)
        if self.is_mean:
            return caps
        order = np.argsort(np.asarray(values), kind="stable")
        weights = np.empty(len(caps))
        weights[order] = _fill_in_order(caps[order])
        return weights

    def smoothed(
        self, values: np.ndarray, probabilities: np.ndarray, width: float
    ) -> tuple[float, np.ndarray]:
        """Return a `value` and its `weights` with the kinks rounded off, for gradient methods.

        It is the lowest q · values + `width` ‖q − p‖² / 2 over the envelope (Nesterov 2005). So
        scenarios whose values differ by less than about `width` share the weight.
        """
        if self.is_mean:
            return float(probabilities @ values), probabilities
        caps = self.caps(probabilities)
        unbounded = probabilities - (values - values.min()) / width
        # q is that, shifted and clipped. Its sum is linear in the shift between these corners.
        corners = np.sort(np.concatenate([-unbounded, caps - unbounded]))
        sums = np.clip(unbounded + corners[:, None], 0, caps).sum(axis=1)
        q = np.clip(unbounded + np.interp(1, sums, corners), 0, caps)
        return float(q @ values + width * ((q - probabilities) ** 2).sum() / 2), q

    def caps(self, probabilities: ArrayLike) -> np.ndarray:
        """Return the highest probability that the envelope allows for each scenario."""
        probabilities = np.asarray(probabilities, dtype=float)
        if self.level == 1:
            return np.where(probabilities > 0, 1.0, 0.0)
        return np.minimum(1.0, probabilities / (1 - self.level))


def _fill_in_order(caps: np.ndarray) -> np.ndarray:
    """Share out a probability of 1 along the first axis, filling each cap before the next."""
    given_before = np.cumsum(caps, axis=0) - caps
    return np.asarray(np.clip(1 - given_before, 0, caps))
