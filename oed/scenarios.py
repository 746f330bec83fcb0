"""The first argument of `optimize` and `relaxed`: one bank, or a bank for each scenario."""

from collections.abc import Iterable

import numpy as np

from estimators.arguments import real_number
from oed.bank import Bank


def checked_scenarios(given: object) -> list[tuple[float, Bank]]:
    """Return a bank, or pairs of a probability and a bank, as pairs whose probabilities sum to 1.

    Anything else raises `ValueError`.
    """
    if isinstance(given, Bank):
        return [(1.0, given)]
    scenarios = []
    for pair in given if isinstance(given, Iterable) else [given]:
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[1], Bank)):
            raise ValueError("bank must be a Bank, or pairs of a probability and a Bank")
        scenarios.append((real_number("a probability", pair[0]), pair[1]))
    bank_sizes = {len(bank) for _, bank in scenarios}
    if len(bank_sizes) != 1 or not all(0 < weight < np.inf for weight, _ in scenarios):
        raise ValueError("scenarios need positive probabilities and banks of the same candidates")
    total = sum(weight for weight, _ in scenarios)
    return [(weight / total, bank) for weight, bank in scenarios]
