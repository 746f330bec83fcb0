"""The candidate bank of one wind, computed by all ranks and cached."""

import numpy as np

from app.model.model import Model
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
    cache: Cache,
) -> Bank:
    """`variance` says whether the bank must serve the variance criterion."""
    readings = len(model.site.times)
    whole = len(candidates) * readings <= WHOLE_READINGS

    def compute() -> Arrays:
        with model.operator(candidates.points, candidates.noise, wind) as G:
            if whole:
                return to_arrays(bank_from_gram(*G.exact(model.weight), readings))

            def apply_J(z: np.ndarray) -> np.ndarray:
                return G.grams(z, model.weight)[len(z) :]

            return to_arrays(bank_from_sketch(G, readings, apply_J if variance else None))

    parts = candidates.points, candidates.noise, model.site.region, whole or variance
    return from_arrays(cache.fetch(digest(model.fingerprint(wind), *parts), compute))
