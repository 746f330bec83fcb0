"""Scored designs: as JSON, as a ranked table, and as files."""

from dataclasses import asdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

import numpy as np

from app.models.gridded import Resolution
from app.output.formats import detection
from app.output.formats.criteria import CRITERION_LABELS, risk_in_words
from app.output.formats.failures import failure_lines
from app.output.formats.paraview import Fields, write_scene, write_xdmf
from app.output.formats.spreadsheets import write_csv
from app.output.formats.terminal import printable, text_table
from app.output.formats.waiting import hours_cells, in_time, waiting_sentences
from app.studies.results.ranking import Ranking, Score, best_first
from app.wording import counted, precise_percent

_TIME_ERROR = 1e-4  # relative: scores closer than this are not ranked with confidence
_LOGDET = "logdet(I+H₀)"
_INTERVAL = "99% interval"


def record(result: Ranking) -> dict[str, Any]:
    """The key `designs`, in the order given, and with detections the key `weather`."""
    designs = []
    for score in result.scores:
        keys = _score_record(score)
        if result.criterion:
            keys["value"] = score.value
            for k, (scenario, each) in enumerate(score.by_scenario):
                keys[f"{scenario.noun}s"][k]["value"] = each.value
        if score.gradient:
            position = _position_gradient(result, score)
            keys["gradient"] = {
                "weight": score.gradient.weight.tolist(),
                "position": position.tolist(),
            }
        if score.detection:
            keys |= detection.detection_record(result.scene, score.design.names, score.detection)
        if result.finer_resolution:
            keys["mesh_check"] |= _grid_check_record(score, result.finer_resolution)
        designs.append(keys)
    weather = detection.weather_record(result.scene) if result.scene.leaks else {}
    criterion = {"criterion": result.criterion} if result.criterion else {}
    return {**criterion, "designs": designs, **weather}


def _score_record(score: Score) -> dict[str, Any]:
    """Return a design's JSON record, with its scenarios and its check on a finer mesh, if any."""
    keys = {
        "name": score.design.name,
        "sensors": len(score.design),
        "observations": score.observations,
        "method": score.method,
        "columns": score.estimate.columns,
        "solves_per_sweep": score.solves,
        **_criteria_record(score),
    }
    if score.by_scenario:
        noun = score.by_scenario[0][0].noun
        keys[f"{noun}s"] = [
            {noun: scenario.label, "weight": scenario.probability, **_criteria_record(each)}
            for scenario, each in score.by_scenario
        ]
        keys[f"worst_{noun}"] = min(keys[f"{noun}s"], key=lambda each: each["logdet"])
    if score.finer:
        changes = {"trace_change": score.trace_change, "logdet_change": score.logdet_change}
        keys["mesh_check"] = _criteria_record(score.finer) | changes
    return keys | {"eigenvalues": score.estimate.eigenvalues.tolist()}


def _grid_check_record(score: Score, resolution: Resolution) -> dict[str, Any]:
    """The keys that a design for leaks adds to `mesh_check`."""
    assert score.finer and score.finer.detection
    keys: dict[str, Any] = {
        "detection": min(1.0, score.finer.detection.share),
        "detection_change": score.detection_change,
        "cell_size": resolution.cell,
        "directions": resolution.directions,
    }
    if score.finer.detection.waiting:
        keys["hours_to_detect"] = asdict(score.finer.detection.waiting.site)
    if score.value is not None:
        keys |= {"value": score.finer.value, "value_change": score.value_change}
    return keys


def _criteria_record(score: Score) -> dict[str, Any]:
    estimate = score.estimate
    keys = {
        "trace": estimate.trace,
        "logdet": estimate.logdet,
        "information_gain": estimate.logdet / 2,
        "trace_interval": estimate.trace_interval,
        "logdet_interval": estimate.logdet_interval,
    }
    if score.variance_removed is not None:
        keys["variance_removed"] = score.variance_removed
    return keys


def text(result: Ranking) -> str:
    """The ranked table with its remarks, and what the best design detects."""
    lines = [text_table(*_table(result), left=[1])]
    lines += map(printable, remarks(result))
    best = best_first(result.scores)[0]
    if best.detection:
        details = detection.details(result.scene, best.detection)
        failures = failure_lines(result.scene, best.design.names, best.detection)
        opening = map(printable, _winner_sentences(result))
        if len(result.scores) > 1:
            failures.insert(0, printable(f"The sensors and the sources of {best.design.name}:"))
        lines = [*opening, "", *lines, "", *failures, "", *details]
    return "\n".join(lines)


def _winner_sentences(result: Ranking) -> list[str]:
    """What the best design detects and how soon, for a result that has detections."""
    best = best_first(result.scores)[0]
    assert best.detection
    headline = detection.headline(result.scene, len(best.design), best.detection)
    return [f"{best.design.name}: {headline}.", *waiting_sentences(best.detection)]


def ranking_table(result: Ranking) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the page's table, whose first score ranks the designs."""
    header, rows = _table(result)
    ranked_by = _ranking_column(result, header)
    leading = [0, 1, ranked_by]
    if _INTERVAL in header[ranked_by + 1 : ranked_by + 2]:
        leading.append(ranked_by + 1)
    order = leading + [column for column in range(len(header)) if column not in leading]
    # On a card, an interval may not stand beside its score.
    for column, heading in enumerate(header):
        if heading == _INTERVAL:
            header[column] += f" of {header[column - 1].partition('(')[0]}"
    return [header[k] for k in order], [[row[k] for k in order] for row in rows]


def _ranking_column(result: Ranking, header: list[str]) -> int:
    """Return the index of the column by which the designs are ranked."""
    best = best_first(result.scores)[0]
    if result.by_detection:
        assert best.detection
        return header.index(f"detection{in_time(best.detection)}")
    return header.index(_LOGDET if best.merit is None else "value")


def _table(result: Ranking) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the table of designs, best first, as the terminal has it."""
    rows = []
    for place, score in enumerate(best_first(result.scores), 1):
        row = [
            ("#", str(place)),
            ("design", score.design.name),
            ("sensors", str(len(score.design))),
        ]
        row += _detection_cells(score)
        if result.criterion and score.merit is not None:
            row.append(("value", f"{score.value:#.6g}"))
            if result.finer_resolution:
                row.append(("finer value", f"{score.value_change:+.2%}"))
        if not result.by_detection:
            row += _information_cells(score)
        rows.append(row)
    header = [heading for heading, _ in rows[0]]
    return header, [[cell for _, cell in row] for row in rows]


def _detection_cells(score: Score) -> list[tuple[str, str]]:
    """The headings and the cells of the columns on detection and time, if the score has those."""
    if not score.detection:
        return []
    row = [(f"detection{in_time(score.detection)}", precise_percent(score.detection.share))]
    if score.detection.waiting:
        row += hours_cells(score.detection.waiting.site).items()
    if score.finer and score.finer.detection:
        share = precise_percent(score.finer.detection.share)
        row.append(("finer detection", f"{share} ({100 * score.detection_change:+z.1f})"))
    return row


def _information_cells(score: Score) -> list[tuple[str, str]]:
    """The headings and the cells of the columns on H₀ that this score has."""
    estimate = score.estimate
    is_sketch = score.variance_removed is None
    row = []
    if is_sketch:
        row.append(("columns", str(estimate.columns)))
    row.append(("trace(H₀)", f"{estimate.trace:#.7g}".rstrip(".")))
    if is_sketch:
        row.append((_INTERVAL, _interval(estimate.trace_interval, 7)))
    row.append((_LOGDET, f"{estimate.logdet:#.6g}"))
    if is_sketch:
        row.append((_INTERVAL, _interval(estimate.logdet_interval, 6)))
    if score.finer:
        row.append(("finer mesh", f"{score.logdet_change:+.2%}"))
    row.append(("gain (nats)", f"{estimate.logdet / 2:#.6g}"))
    if not is_sketch:
        row.append(("variance removed", f"{score.variance_removed:#.6g}"))
    if score.by_scenario:
        scenario, worst = score.worst
        row.append(("worst logdet", f"{worst.estimate.logdet:#.6g}"))
        row.append((f"in the {scenario.noun}", scenario.label))
    return row


def _interval(interval: tuple[float, float], digits: int) -> str:
    """An interval that is rounded outwards, so that what is printed still holds."""
    low = float(Context(digits, ROUND_FLOOR).create_decimal(interval[0]))
    high = float(Context(digits, ROUND_CEILING).create_decimal(interval[1]))
    return f"[{low:.{digits}g}, {high:.{digits}g}]"


def remarks(result: Ranking) -> list[str]:
    """Sentences on how to read the table, and on designs that cannot be told apart."""
    ranked = best_first(result.scores)
    best = ranked[0]
    sentences = []
    if result.criterion and best.merit is not None:
        over = f", as {risk_in_words(result.risk)}" if best.by_scenario else ""
        label = CRITERION_LABELS[result.criterion]
        sentences.append(f'The designs are ranked by "value", which is the {label}{over}.')
    if best.gradient:
        sentences.append("The gradients are in result.json and gradients.csv.")
    if best.by_scenario:
        scenarios = counted(len(best.by_scenario), best.by_scenario[0][0].noun)
        sentences.append(f"The criteria are expectations over {scenarios}.")
    if best.finer:
        sentences += _check_in_words(result)
        if best_first([score.finer for score in ranked if score.finer])[0] is not best.finer:
            sentences.append("On the finer mesh another design is the best.")
    if best.merit is None:  # logdet decides
        sentences += _ties(ranked)
    return sentences


def _check_in_words(result: Ranking) -> list[str]:
    """Sentences on what --check-mesh made finer, and on its columns in the table."""
    resolution = result.finer_resolution
    if not resolution:
        return ['"finer mesh" is the change in logdet when every cell is cut up.']
    grid = f"cells of {resolution.cell:g} m"
    if resolution.directions:
        grid += f" with {resolution.directions} directions"
    sentences = [f'"finer detection" is the detection on {grid}, and its change in points.']
    if not result.by_detection:
        sentences.append('"finer mesh" is the change in logdet there.')
    if result.criterion:
        sentences.append('"finer value" is the change in the value there.')
    if not resolution.directions:
        sentences.append(
            "The directions have no error to check, since no wind here is blended from two others."
        )
    return sentences


def are_tied(higher: tuple[float, float], lower: tuple[float, float]) -> bool:
    """Whether the intervals of a higher and of a lower score overlap or nearly touch."""
    return lower[1] >= higher[0] * (1 - _TIME_ERROR)


def _ties(ranked: list[Score]) -> list[str]:
    """A sentence for each design whose logdet may be no better than that of one below it."""
    sentences = []
    for k, score in enumerate(ranked):
        interval = score.estimate.logdet_interval
        below = ranked[k + 1 :]
        rivals = [other for other in below if are_tied(interval, other.estimate.logdet_interval)]
        if not rivals:
            continue
        names = ", ".join(rival.design.name for rival in rivals[:3])
        if len(rivals) > 3:
            names += f" and {len(rivals) - 3} more"
        sentences.append(
            f"{score.design.name} cannot be told apart from {names}: "
            "their logdet intervals overlap or nearly touch."
        )
    return sentences


def write(result: Ranking, folder: Path) -> None:
    """Write eigenvalues.csv, and the wind, the modes and the detections if the result has them."""
    eigenvalues = (
        (score.design.name, index, value)
        for score in result.scores
        for index, value in enumerate(score.estimate.eigenvalues, 1)
    )
    write_csv(folder / "eigenvalues.csv", ["design", "index", "eigenvalue"], eigenvalues)
    write_scene(folder, result.scene)
    if result.scores[0].gradient:
        _write_gradients(folder / "gradients.csv", result)

    fields: Fields = {}
    for number, modes in enumerate(result.modes, 1):
        prefix = f"design_{number}_" if len(result.modes) > 1 else ""
        for k, field in enumerate(modes.fields.T, 1):
            fields[f"{prefix}mode_{k}"] = result.scene.at_nodes(field)
    if fields:
        write_xdmf(folder / "modes.xdmf", result.scene.site.meshed(), [(None, fields)])

    detections = {
        f"detection by {score.design.name}": score.detection
        for score in result.scores
        if score.detection
    }
    if detections:
        detection.write_shares(folder, result.scene, detections)


def _position_gradient(result: Ranking, score: Score) -> np.ndarray:
    """The gradient in the site's own coordinates, which on a map may be feet or degrees."""
    assert score.gradient
    frame = result.scene.site.frame
    if not frame.crs:
        return score.gradient.position
    points = score.design.points
    # How the site's coordinates change over one metre along each local axis.
    changes = [
        frame.to_user(points + step) - frame.to_user(points - step) for step in np.eye(2) / 2
    ]
    return np.linalg.solve(np.stack(changes, axis=1), score.gradient.position[..., None])[..., 0]


def _write_gradients(path: Path, result: Ranking) -> None:
    """Write a CSV file of the criterion's derivatives by each sensor's weight and position."""
    frame = result.scene.site.frame
    rows = []
    for score in result.scores:
        assert score.gradient
        position = _position_gradient(result, score)
        for k, name in enumerate(score.design.names):
            rows.append([score.design.name, name, score.gradient.weight[k], *position[k]])
    header = ["design", "sensor", "by_weight", *(f"by_{axis}" for axis in "xyz"[: frame.dimension])]
    write_csv(path, header, rows)
