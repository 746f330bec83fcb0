"""The candidate bank of one wind, computed by all ranks and cached."""

import numpy as np

from app.puff.model import Model
from app.runtime.cache import Arrays, Cache, digest
from oed.bank import Bank, from_arrays, to_arrays
from oed.compression import bank_from_gram, bank_from_sketch
from oed.design import Design

# Up to this many readings, one adjoint sweep per candidate gives K whole. Beyond, the range finder
# takes less memory, and soon fewer sweeps.
WHOLE_READINGS = 1800


def candidate_bank(
    model: Model,
    wind: int,
    candidates: Design,
    variance: bool,
    region: np.ndarray | None,
    cache: Cache,
) -> Bank:
    """`variance` says whether the bank must serve the variance criterion, in this `region`."""
    readings = len(model.physics.times)
    whole = len(candidates) * readings <= WHOLE_READINGS

    def compute() -> Arrays:
        (G,), weight = model.operators([candidates], wind), model.weight(region)
        if whole:
            return to_arrays(bank_from_gram(*G.exact(weight), readings))
        apply_J = (lambda z: G.grams(z, weight)[len(z) :]) if variance else None
        return to_arrays(bank_from_sketch(G, readings, apply_J))

    parts = candidates.points, candidates.noise, region, whole or variance
    return from_arrays(cache.fetch(digest(model.fingerprint(wind), *parts), compute))
