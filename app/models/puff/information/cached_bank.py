"""The candidate bank of one wind, computed by all ranks and cached."""

from app.models.field import banks
from app.models.puff.discretisation import Discretisation
from app.models.puff.information.mesh_goals import MeshGoal
from app.runtime.cache import Arrays, Cache, digest
from oed.bank import Bank, from_arrays, to_arrays
from oed.design import Design


def candidate_bank(
    model: Discretisation,
    wind: int,
    candidates: Design,
    goal: MeshGoal,
    weighted: bool,
    cache: Cache,
) -> Bank:
    """Return the bank from which any subset of the candidates is scored in one wind.

    `wind` is an index into `model.winds`. If `weighted`, the bank also serves the variance
    criterion for this `goal`.
    """
    times = len(model.physics.times) if candidates.times is None else 1
    has_whole_gram = len(candidates) * times <= banks.WHOLE_READINGS

    def compute() -> Arrays:
        (G,) = model.operators([candidates], wind)
        return to_arrays(banks.bank_of(G, model.weight(goal, wind), weighted))

    key = digest(
        model.fingerprint(wind),
        candidates.points,
        candidates.noise,
        candidates.times,
        goal.key,
        has_whole_gram or weighted,
    )
    return from_arrays(cache.fetch(key, compute))
