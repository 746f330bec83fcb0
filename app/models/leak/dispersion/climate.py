"""The weather as the model needs it: shares by direction, class of stability and speed."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.flow.k_epsilon import profile
from app.readers.weather import stability
from app.readers.weather.record import Weather

STEP = 2.5  # degrees between the directions at which plumes are tabulated
ANGLES = np.arange(0, 360, STEP)
SLOWEST = 1.0  # m/s: a slower wind counts as this
SCENARIOS = 20_000
_GROUPS = np.array([1, 1, 1, 3, 5, 5])  # B, D and F stand for all classes
_FEW = 40  # distinct winds that are solved one by one
_PLASTIC = 1.324717957244746  # its powers spread points evenly over a square


@dataclass(frozen=True)
class LeakScenarios:
    source: np.ndarray
    direction: np.ndarray
    kind: np.ndarray  # the index of the class
    friction: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class JointFrequency:
    directions: np.ndarray  # the few of a rose, or else `ANGLES`, each the middle of a sector
    classes: str
    frictions: np.ndarray  # u*, in m/s
    shares: np.ndarray  # by these three

    @property
    def exact(self) -> bool:
        return len(self.directions) < len(ANGLES)

    @property
    def moments(self) -> np.ndarray:
        """The mean of 1/u*², times the share, by class and direction."""
        return np.asarray((self.shares @ self.frictions**-2.0).T)

    def scenarios(self, weights: np.ndarray) -> LeakScenarios:
        """All of them if they are few. Otherwise each source gets its share, spread evenly over
        the distribution of directions and, within a direction, of classes and speeds."""
        cells = np.argwhere(self.shares)
        if self.exact and len(cells) * len(weights) <= SCENARIOS:
            source, (a, c, v) = (
                np.arange(len(weights)).repeat(len(cells)),
                np.tile(cells.T, len(weights)),
            )
            weight = weights[source] * self.shares[a, c, v]
            return LeakScenarios(source, self.directions[a], c, self.frictions[v], weight)
        counts = np.maximum(
            np.round(SCENARIOS * weights), min(200, SCENARIOS // len(weights))
        ).astype(int)
        source = np.arange(len(weights)).repeat(counts)
        first, second = (np.arange(len(source)) / _PLASTIC**k % 1 for k in (1, 2))
        flat = self.shares.reshape(len(self.shares), -1)
        edges = np.r_[0, np.cumsum(flat.sum(axis=1))] / flat.sum()
        a = np.searchsorted(edges, first, "right").clip(1, len(flat)) - 1
        within = (first - edges[a]) / np.diff(edges)[a] - 0.5
        totals = np.cumsum(flat) / flat.sum()
        cell = np.searchsorted(totals, edges[a] + np.diff(edges)[a] * second.clip(1e-6, 1 - 1e-6))
        c, v = np.divmod(cell % flat.shape[1], len(self.frictions))
        direction = (self.directions[a] + STEP * within * (not self.exact)) % 360
        return LeakScenarios(source, direction, c, self.frictions[v], (weights / counts)[source])


def classes_of(
    weather: Weather, height: float, roughness: float, place: tuple[float, ...] | None
) -> tuple[np.ndarray, str]:
    """Each entry's class, and how they were found. `place` is the site's longitude and latitude."""
    stated = _stated_classes(weather)
    estimated = np.full(len(stated), stability.NEUTRAL)
    how = "D, as nothing tells it"
    place = weather.place or place
    if weather.times and place:
        seconds = weather.times.seconds - 3600 * (guessed_utc_offset(weather, place) or 0)
        speed = weather.speed * profile(10, roughness) / profile(height, roughness)
        cloud = np.full(len(stated), np.nan) if weather.cloud is None else weather.cloud
        estimated = stability.by_sun(stability.sun_height(seconds, *place), speed, cloud)
        how = "by the sun and the wind"
        if np.isfinite(cloud).any():
            how += " and the clouds"
    if weather.weight[stated >= 0].sum() > 0.5:
        how = "by the record"
    return np.where(stated >= 0, stated, estimated), how


def guessed_utc_offset(weather: Weather, place: tuple[float, ...] | None) -> int | None:
    """Return the hours ahead of UTC that `classes_of` assumes, or None if it needs no guess.

    Times that name no zone are taken as the standard time of the longitude.
    """
    place = weather.place or place
    if not (weather.times and place) or weather.times.zoned:
        return None
    if (_stated_classes(weather) >= 0).all():
        return None
    return round(place[0] / 15)


def _stated_classes(weather: Weather) -> np.ndarray:
    return np.full(len(weather.speed), -1) if weather.stability is None else weather.stability


def grouped(classes: np.ndarray, weather: Weather) -> np.ndarray:
    """Three classes do for a design. A rose that names no more keeps its own."""
    few = not weather.record and len(np.unique(classes[weather.weight > 0])) <= 3
    return classes if few else np.asarray(_GROUPS[classes])


def friction_of(speed: np.ndarray, height: float, roughness: float) -> np.ndarray:
    return np.asarray(np.maximum(speed, SLOWEST) / profile(height, roughness))


def climate_of(
    weather: Weather, classes: np.ndarray, frictions: np.ndarray, turning: bool
) -> JointFrequency:
    """Calm and variable winds get the directions of the light ones. If `turning`, no direction is
    exact."""
    if len(set(frictions.tolist())) > 200:
        frictions = np.exp(np.round(50 * np.log(frictions)) / 50)
    (names, c), (speeds, v) = (np.unique(own, return_inverse=True) for own in (classes, frictions))
    kinds, known, size = c * len(speeds) + v, weather.direction >= 0, len(names) * len(speeds)
    directions, a = np.unique(weather.direction[known], return_inverse=True)
    exact = not (turning or weather.width) and len(directions) <= _FEW // (1 + 4 * weather.record)

    def summed(weight: np.ndarray) -> np.ndarray:
        if not exact:
            sums = weather.by_sector(len(ANGLES), kinds, weight)
            return np.pad(sums, [(0, 0), (0, size - sums.shape[1])])
        return np.bincount(a * size + kinds[known], weight[known], len(directions) * size).reshape(
            -1, size
        )

    slow = max(
        2.0,
        np.quantile(
            weather.speed[known], 0.2, weights=weather.weight[known], method="inverted_cdf"
        ),
    )
    light = summed(weather.weight * (weather.speed <= slow)).sum(axis=1)
    rest = np.bincount(kinds, weather.weight * ~known, size)
    shares = summed(weather.weight) + np.outer(light / light.sum(), rest)
    letters = "".join(stability.NAMES[k] for k in names)
    shares = (shares * (shares > 1e-14)).reshape(-1, len(names), len(speeds))
    return JointFrequency(directions if exact else ANGLES, letters, speeds, shares)
