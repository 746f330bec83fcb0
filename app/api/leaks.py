"""The leak model's matrices. Its unknowns are the sources' rates, in kg/h."""

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from app.api import keywords
from app.api.own_fisher import Fisher
from app.api.session import Session
from app.errors import InputError
from app.models.leak.model import LeakModel
from app.readers.weather.record import Weather
from app.readers.weather.stability import NAMES
from app.settings.declaration import path
from app.studies.leaks.evaluate import factors
from app.values import gases
from estimators import Factor
from oed.design import Design

_SLIGHT_WEIGHT = 1e-6


def points(session: Session) -> np.ndarray:
    return session.of_leaks(lambda case: case.sources.stated.copy())


def prior(session: Session, power: int) -> LinearOperator:
    """The prior deviation to this power."""
    own = session.of_leaks(lambda case: case.outdoors)
    rate = gases.mass_flow(gases.volume_flow(own.rate, own.gas), own.gas)
    return aslinearoperator(rate**power * eye_array(len(points(session))))


def forward(session: Session, design: object, wind: int | None) -> LinearOperator:
    def job(case: LeakModel) -> np.ndarray:
        sensors, (scene, classes, frictions) = _design(case, given), case.scene()
        k = _entry(scene.weather, wind)
        direction = scene.weather.direction[[k]]
        if scene.weather.weight[k] == 0:  # plumes are solved only for winds that have a weight
            weight = scene.weather.weight.copy()
            weight[k] = _SLIGHT_WEIGHT
            scene = replace(scene, weather=replace(scene.weather, weight=weight))
        climate = case.climate(scene, classes, frictions)
        found = case.responses(sensors.points, climate, scene.outdoors.meander or 0)
        kind = np.array([climate.classes.index(NAMES[classes[k]])])
        values = found.at(kind, direction, slice(None))[0].T.astype(float)
        return np.asarray(values * scene.ppm / scene.rate / frictions[k])

    given = keywords.table("design", design)
    return aslinearoperator(session.of_leaks(job, keywords.checksum(given, wind)))


def fisher(session: Session, design: object, wind: int | None) -> LinearOperator:
    def job(case: LeakModel) -> np.ndarray:
        if wind is not None:
            raise InputError("the leak's H₀ is the sum over all winds; leave out wind=")
        sensors, (scene, classes, frictions) = _design(case, given), case.scene()
        climate = case.climate(scene, classes, frictions)
        found = case.responses(sensors.points, climate, scene.outdoors.meander or 0)
        return np.concatenate(factors(scene, climate, found.values, sensors))

    given = keywords.table("design", design)
    return Fisher(Factor(session.of_leaks(job, keywords.checksum(given, wind))))


def _entry(weather: Weather, wind: int | None) -> int:
    """Return the entry of `weather` for the row `wind` of the user's table, counted from 0."""
    count = weather.row_count
    if wind is None and count == 1:
        wind = 0
    if not isinstance(wind, int | np.integer) or not 0 <= wind < count:
        raise InputError(f"an operator belongs to one wind; give wind= from 0 to {count - 1}")
    entries = np.flatnonzero(weather.row_numbers == wind)
    if not len(entries):
        raise InputError(f"wind {wind} was left out of the weather, as a gap or a repeat")
    if np.isnan(weather.direction[entries[0]]):
        raise InputError(f"wind {wind} is calm or variable, and has no direction")
    return int(entries[0])


def _design(case: LeakModel, given: object) -> Design:
    if given is None:
        raise InputError("give a design: the default lattice is for the built-in site")
    return case.design(source := path(given), source.stem)
