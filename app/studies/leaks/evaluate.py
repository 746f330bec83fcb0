"""Score designs by the leaks that they catch, and by what they tell of the sources' rates.

    H₀ = (N/σ²) Σ_w p_w S F_wᵀ F_w S

F_w maps the sources' rates to the sensors' ppm in the wind w, and S is the rates' prior deviation.
"""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.models.leak.dispersion.climate import JointFrequency, LeakScenarios
from app.models.leak.model import LeakModel
from app.readers.sensors import design_names
from app.readers.weather.record import SECTORS
from app.settings.commands import EvaluationSettings
from app.settings.leak import RankingSettings
from app.studies.findings import Standings, Watched
from app.studies.results import Catch, Score
from app.studies.scoring import doubt, sketched
from estimators import Factor
from oed.criteria import exact_estimate
from oed.design import Design

SURE = 0.9  # the share of the time for which the smallest leak is given
_LARGEST = 1000  # times the rate: a plume's far fringe is not known well enough for more


def evaluate(case: LeakModel, options: EvaluationSettings, merit: RankingSettings) -> Standings:
    if not options.designs:
        raise InputError("name a design file: the default lattice is for the built-in site")
    if options.rank is None and options.tol is None:
        options = replace(options, tol=1e-3)
    paths = list(options.designs)
    designs = [case.design(*named) for named in zip(paths, design_names(paths), strict=True)]
    scene, climate, scenarios = case.usual()
    points, own = np.unique(np.vstack([d.points for d in designs]), axis=0, return_inverse=True)
    found = case.responses(points, climate, scene.outdoors.meander or 0)
    rises, scores = scene.ppm * found.of(scenarios), []
    for design, columns in zip(
        designs, np.split(own, np.cumsum([len(d) for d in designs])[:-1]), strict=True
    ):
        G = np.concatenate(factors(scene, climate, found.values[..., columns], design))
        exact = exact_estimate(G.T @ G if len(G) > G.shape[1] else G @ G.T)
        removed = scene.rate**2 * float((exact.eigenvalues / (1 + exact.eigenvalues)).sum())
        estimate = (
            exact if options.method == "exact" else sketched(Factor(G), options, case.run.seed)
        )
        catch = caught(scene, scenarios, rises[:, columns])
        values = {"detection": catch.detection, "variance": removed, "trace": estimate.trace}
        score = Score(
            design,
            min(G.shape),
            options.method,
            estimate,
            removed if estimate is exact else None,
            0,
        )
        scores.append(replace(score, catch=catch, merit=values.get(merit.criterion)))
        if estimate is not exact and (text := doubt(score, options.tol)):
            case.warn(f"{design.name}: {text}")
    return Standings(case.provenance("eval", scene, options, merit), scores)


def factors(
    scene: Watched, climate: JointFrequency, values: np.ndarray, design: Design
) -> np.ndarray:
    """Each sensor's part of G, with its rows for all the winds compressed by QR."""
    kinds, directions = np.nonzero(climate.moments)
    scale = scene.ppm * np.sqrt(scene.watch.periods * climate.moments[kinds, directions])[:, None]
    rows = (values[kinds, directions, :, k] * scale / noise for k, noise in enumerate(design.noise))
    return np.array([np.linalg.qr(own, mode="r") for own in rows])


def caught(scene: Watched, scenarios: LeakScenarios, rises: np.ndarray) -> Catch:
    """`rises` are in ppm, by scenario and sensor."""
    highest, weight, count = rises.max(axis=1), scenarios.weight, len(scene.sources.names)
    seen, sector = highest >= scene.watch.threshold, np.rint(scenarios.direction * SECTORS / 360)
    # A source of no weight still has its scenarios, so its share is known.
    even = weight / np.where((own := scene.sources.weights[scenarios.source]) > 0, own, np.inf)
    even = np.where(own > 0, even, 1 / np.bincount(scenarios.source)[scenarios.source])
    cell = scenarios.source * SECTORS + sector.astype(int) % SECTORS
    every, hits = (
        np.bincount(cell, w, count * SECTORS).reshape(count, -1) for w in (even, even * seen)
    )
    least = np.quantile(highest, 1 - SURE + 1e-9, weights=weight, method="inverted_cdf")
    smallest = (
        float(scene.rate * scene.watch.threshold / least)
        if _LARGEST * least > scene.watch.threshold
        else None
    )
    return Catch(float(weight @ seen), every, hits, smallest)
