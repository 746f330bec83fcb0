"""The design explorer in a placement's page, which scores any choice of the candidates."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats.design_files import design_columns
from app.output.formats.spreadsheets import csv_lines
from app.output.formats.waiting import in_time
from app.output.web.explorer_map import candidate_marks, site_marks
from app.output.web.report import Report
from app.studies.results.placement import CoverageReport, PlacedDesign
from app.values.beams import is_beam, midpoints

MAX_NUMBERS = 2_000_000  # in the banks that a page carries, which then take 11 MB
MAX_SHOWN = 1500  # candidates

# The page joins its scripts into one, so each comes after those that it imports.
_BASIC_SCRIPTS = ["elements.js", "geometry.js", "colours.js"]
_DETECTION_SCRIPTS = ["detection.js"]
_LOGDET_SCRIPTS = ["algebra.js", "bank.js", "charts.js", "information.js"]
_MAP_SCRIPTS = ["viewport.js", "site.js", "places.js", "candidates.js", "labels.js"]
_CONTROL_SCRIPTS = ["gestures.js", "keyboard.js", "map.js", "edits.js", "lists.js", "limits.js"]


def add_explorer(page: Report, result: PlacedDesign) -> None:
    """Add the explorer. It scores by detection if the result has one, and otherwise by logdet."""
    search = result.search
    page.heading("Explore")
    count = _how_many_fit(result)
    if count < len(search.chosen):
        page.sentences(["This design has too many readings for the explorer."])
        return
    shown = _spread_out(midpoints(search.candidates), search.chosen, count)
    page.sentences([" ".join(_instructions(result, count))])

    data = _choice_data(result, shown)
    if result.coverage:
        data |= _detection_data(result, result.coverage, shown)
        scoring_scripts = _DETECTION_SCRIPTS
        label = f"detection{in_time(result.coverage.detection)}"
        words = {"criterion": "detection", "label": label, "chart": "Detection by sensors"}
    else:
        data["banks"] = [_packed(weight, bank.factor[shown]) for weight, bank in search.banks]
        scoring_scripts = _LOGDET_SCRIPTS
        words = {"criterion": "logdet", "label": "logdet(I + H₀)", "chart": "Eigenvalue decay"}
    data["fingerprint"] = _fingerprint(result, data)
    scripts = [*_BASIC_SCRIPTS, *scoring_scripts, *_MAP_SCRIPTS, *_CONTROL_SCRIPTS, "explorer.js"]
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    page.widget("explorer.html", data, scripts, style=style, **words)


def _fingerprint(result: PlacedDesign, data: dict[str, Any]) -> str:
    """Return a digest that tells this run from any other, so that saved edits stay with it."""
    run = [data, result.run.setup_seconds, result.run.study_seconds]
    return hashlib.sha256(json.dumps(run).encode()).hexdigest()[:16]


def _how_many_fit(result: PlacedDesign) -> int:
    """The most candidates whose banks the page can carry."""
    shapes = [bank.factor.shape for _, bank in result.search.banks]

    def numbers(count: int) -> int:
        return sum(count * rows * min(count * rows, rank) for _, rows, rank in shapes)

    count = min(len(result.search.candidates), MAX_SHOWN)
    while numbers(count) > MAX_NUMBERS:
        count -= 1
    return count


def _spread_out(points: np.ndarray, chosen: list[int], count: int) -> np.ndarray:
    """`count` indices: `chosen`, and again and again the point farthest from all so far."""
    shown = list(chosen)
    distances = np.full(len(points), np.inf)
    for k in range(count):
        if k == len(shown):
            shown.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[shown[k]], axis=1))
        distances[shown[k]] = -1
    return np.sort(shown)


def _instructions(result: PlacedDesign, count: int) -> list[str]:
    """Return the sentences that explain an explorer which shows `count` of the candidates."""
    total = len(result.search.candidates)
    sentences = ["Click or tap a candidate to add or remove a sensor."]
    if is_beam(result.search.candidates).any():
        sentences.append("A line is a beam, which is chosen by the dot at its middle.")
    if count < total:
        sentences.append(f"It shows {count:,} of the {total:,} candidates.")
    if result.best.value != result.value_on_candidates:
        sentences.append("It starts from the design before refinement.")
    if len(result.search.banks) > 1:
        noun = result.best.by_scenario[0][0].noun if result.best.by_scenario else "wind"
        sentences.append(f"Values are expectations over the {noun}s.")
    return sentences


def _choice_data(result: PlacedDesign, shown: np.ndarray) -> dict[str, Any]:
    """Return the map, the `shown` candidates, the limits, and the lines of design.csv."""
    limits = result.search.limits
    candidates = result.search.candidates.subset(shown)
    header, *lines = csv_lines(*design_columns(result.scene, candidates, result.run.settings))
    return {
        "site": site_marks(result, candidates),
        "candidates": candidate_marks(result.scene, candidates, result.kept),
        "chosen": np.searchsorted(shown, result.search.chosen).tolist(),
        "budget": limits.budget if np.isfinite(limits.budget) else None,
        "spacing": limits.spacing,
        "places": None if limits.places is None else limits.places[shown].tolist(),
        "header": header,
        "lines": lines,
    }


def _detection_data(
    result: PlacedDesign, coverage: CoverageReport, shown: np.ndarray
) -> dict[str, Any]:
    """Return what the page's script needs to score detection by the `shown` candidates.

    `detects` has a row for each possible leak and a bit for each candidate, in base64.
    """
    bits = np.packbits(coverage.detects[:, shown], axis=1)
    return {
        "detects": base64.b64encode(bits.tobytes()).decode(),
        "weights": [float(f"{weight:.10g}") for weight in coverage.probabilities],
        "curve": list(result.search.by_count.items()) if result.criterion == "detection" else [],
    }


def _packed(weight: float, factor: np.ndarray) -> dict[str, Any]:
    """A bank's factor in single precision, in units of its largest entry."""
    rows = factor.reshape(-1, factor.shape[2])
    if len(rows) < rows.shape[1]:  # fewer coordinates give the same covariance
        rows = np.linalg.qr(rows.T, mode="r").T
    scale = float(np.abs(rows).max()) or 1.0
    numbers = base64.b64encode((rows / scale).astype("<f4").tobytes()).decode()
    shape = {"readings": factor.shape[1], "rank": rows.shape[1]}
    return {"weight": weight, "scale": scale, "factor": numbers, **shape}
