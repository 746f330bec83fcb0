"""Where gas may come from if no listed source gave it. These places compete with the sources.

They are a lattice on the site, a ring of places beyond it, and gas that follows no wind at all:
at one sensor, or at all of them alike.
"""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.inventory.parameters import CONSTANTS

_BEARINGS = np.arange(0, 360, 15.0)  # of the places beyond the site, in compass degrees
_RING_RADIUS = 3.0  # over the distance from the middle of the sensors to the furthest
_LEAST_RING_RADIUS = 100.0  # metres
_PLUME_HEIGHT = 10.0  # metres: a distant plume travels with the wind at this height


@dataclass(frozen=True)
class Places:
    """All places that the search knows. The listed sources come first, and then the lattice."""

    table: np.ndarray  # ppm for 1 kg/h and u* = 1 m/s, by regime, direction, place and sensor
    log_weights: np.ndarray  # of each place. They are 0 for sources of equal weight.
    listed: int
    points: np.ndarray  # (east, north, up) of the sources and the lattice


def gather_places(
    listed: np.ndarray,
    lattice: np.ndarray,
    distant: np.ndarray,
    weights: np.ndarray,
    points: np.ndarray,
) -> Places:
    """Join the tables of the sources, the lattice and the ring, and add the gas without a wind.

    `weights` are the sources' prior probabilities. `points` are as in `Places`.
    """
    regimes, directions, sources, sensors = listed.shape
    # Such gas has no rate. It counts as the rate from which a usual source would give it.
    usual_peak = np.median(listed.mean(axis=0).max(axis=(0, 2))) or distant.max()
    windless = usual_peak * np.vstack([np.eye(sensors), np.ones(sensors)])
    kinds = [
        (lattice, CONSTANTS.unlisted_odds),
        (distant, CONSTANTS.off_site_odds),
        (windless[:-1], CONSTANTS.windless_odds),
        (windless[-1:], CONSTANTS.windless_odds),
    ]
    # An area's many sources share the weight of a few.
    total_weight = min(sources, CONSTANTS.most_usual_sources)
    tables = [listed]
    place_weights = [total_weight * weights]
    for table, odds in kinds:
        count = table.shape[-2]
        tables.append(np.broadcast_to(table, (regimes, directions, count, sensors)))
        place_weights.append(np.full(count, total_weight * odds / max(count, 1)))
    log_weights = np.log(np.maximum(np.concatenate(place_weights), 1e-30))
    return Places(np.concatenate(tables, axis=2, dtype=np.float32), log_weights, sources, points)


def distant_plumes(receptors: Receptors, roughness: float) -> np.ndarray:
    """Return Gaussian plumes from a ring beyond the sensors, by direction, place and sensor.

    They are concentrations by volume for 1 m³/s at the ground and u* = 1 m/s.
    """
    plan = receptors.points[:, :2] @ [1j, 1]  # north + i east, whose angle is a compass bearing
    middle = plan.mean()
    radius = max(_RING_RADIUS * np.abs(plan - middle).max(), _LEAST_RING_RADIUS)
    to_places = middle + radius * np.exp(1j * np.radians(_BEARINGS))[:, None] - plan
    off_axis = np.angle(to_places / np.exp(1j * np.radians(DIRECTIONS))[:, None, None])
    lateral, vertical = CONSTANTS.distant_spread
    speed = inflow_speed(_PLUME_HEIGHT, roughness)
    on_axis = 1 / (np.pi * lateral * vertical * np.abs(to_places) ** 2 * speed)
    deviations = off_axis / lateral
    return receptors.by_sensor(
        np.where(abs(deviations) < 4, on_axis * np.exp(-(deviations**2) / 2), 0)
    )
