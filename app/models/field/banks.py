"""The bank from which any subset of a field's candidate sensors is scored.

The symbols are defined in the docstring of `app.models.field`.
"""

from app.errors import InputError
from app.models.field.factor import ObservationFactor, Weight
from app.models.field.goals import LinearGoals
from app.site.candidates import MAX_CANDIDATES
from oed.bank import Bank
from oed.compression import bank_from_gram, bank_from_sketch, with_goal, with_weight

MAX_BANK_READINGS = 40_000  # candidates × times
MAX_CHOSEN_READINGS = 1500  # sensors × times
# Up to this many readings, one adjoint sweep per candidate gives K whole. Beyond, the range finder
# takes less memory, and soon fewer sweeps.
WHOLE_READINGS = 1800


def check_bank_size(candidates: int, sensors: int, readings_per_sensor: int) -> None:
    """Refuse more candidates or readings than the bank and the search can hold."""
    for quantity, size, limit in (
        ("candidates", candidates, MAX_CANDIDATES),
        ("candidates × times", candidates * readings_per_sensor, MAX_BANK_READINGS),
        ("sensors × times", sensors * readings_per_sensor, MAX_CHOSEN_READINGS),
    ):
        if size > limit:
            raise InputError(f"{quantity} is {size:,}, and the limit is {limit:,}; use fewer")


def bank_of(G: ObservationFactor, weight: Weight, weighted: bool) -> Bank:
    """Return the bank of the candidates whose G this is.

    If `weighted`, the bank also serves the variance criterion with this `weight`.
    """
    readings_per_sensor = G.scale.shape[1]
    J = None
    if G.shape[0] > WHOLE_READINGS:
        bank, lift = bank_from_sketch(G, readings_per_sensor)
    else:
        K, J = G.exact(G.prior if isinstance(weight, LinearGoals) else weight)
        bank, lift = bank_from_gram(K, readings_per_sensor)

    if isinstance(weight, LinearGoals):
        return with_goal(bank, lift, G.covariance(weight), weight.covariance)
    if J is not None:
        return with_weight(bank, lift, J @ lift)
    if weighted:
        return with_weight(bank, lift, G.weighted_gram(lift, weight))
    return bank
