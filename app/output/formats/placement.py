"""A placed design: as JSON, as text, and as files that `eval` reads back."""

from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from app.output.formats import detection
from app.output.formats.beam_ends import end_cells, end_headings, end_keys, height_heading
from app.output.formats.criteria import CRITERION_LABELS, risk_in_words
from app.output.formats.design_files import times_and_weights, write_design
from app.output.formats.failures import failure_cells
from app.output.formats.paraview import write_scene
from app.output.formats.terminal import printable, text_table
from app.output.formats.waiting import in_time, waiting_sentences
from app.studies.results.placement import CoverageReport, PlacedDesign
from app.wording import counted, plain_number, precise_percent

_NO_GAP = 1e-6  # a smaller relative gap is the solver's tolerance
_NEARBY_COUNTS = -3, -1, 1, 3, 5  # sensors more, for which the text gives the value


def record(result: PlacedDesign) -> dict[str, Any]:
    """The placement's keys in result.json."""
    keys: dict[str, Any] = {
        "criterion": result.criterion,
        "value": result.best.value,
        "value_on_candidates": result.value_on_candidates,
        "value_on_finer_mesh": result.value_on_finer_mesh,
        "bound": result.bound,
        "gap": result.gap,
        "forecast_variance": result.forecast_variance,
        "candidates": len(result.search.candidates),
        "cost": _cost(result),
    }
    # A missing bound is null, so that nobody looks for it in vain.
    keys = {
        key: value for key, value in keys.items() if value is not None or key in ("bound", "gap")
    }
    if len(result.best.by_scenario) > 1:
        noun = result.best.by_scenario[0][0].noun
        keys[f"{noun}s"] = [
            {noun: scenario.label, "weight": scenario.probability, "value": value}
            for scenario, value in result.best.by_scenario
        ]
        keys[f"worst_{noun}"] = min(keys[f"{noun}s"], key=lambda each: each["value"])
    keys["sensors"] = _sensor_records(result)
    keys["by_count"] = [
        {"sensors": count, "value": value} for count, value in result.search.by_count.items()
    ]
    if result.coverage:
        fewest = result.coverage.fewest
        keys["fewest"] = {
            "target": fewest.target,
            "sensors": fewest.sensors,
            "proven": fewest.proven,
            "ceiling": fewest.ceiling,
        }
        names = result.best.design.names
        keys |= detection.detection_record(result.scene, names, result.coverage.detection)
        keys |= detection.weather_record(result.scene)
    return keys


def _cost(result: PlacedDesign) -> float | None:
    """What the new sensors cost, if every price is known."""
    total = float(result.best.design.cost.sum())
    # Adding prices in binary leaves a trace, as in 10800.900000000001.
    return float(f"{total:.14g}") if np.isfinite(total) else None


def _sensor_records(result: PlacedDesign) -> list[dict[str, Any]]:
    """Return each sensor's JSON record. The kept sensors come first in the design."""
    design = result.best.design
    return [
        {
            "name": name,
            **dict(zip("xyz", design.stated[k].tolist(), strict=False)),
            **end_keys(result.scene.site.frame, design.ends, k),
            **{key: float(values[k]) for key, values in times_and_weights(design).items()},
            **({} if design.thresholds is None else {"threshold": float(design.thresholds[k])}),
            "kept": k < result.kept,
            "loss_if_failed": result.best.losses[k],
        }
        for k, name in enumerate(design.names)
    ]


def text(result: PlacedDesign) -> str:
    """The table of sensors, with the sentences that go before and after it."""
    table = text_table(*sensor_table(result), left=[0])
    after = [printable(line) for line in remarks(result)]
    if not result.coverage:
        return "\n".join([table, "", *opening(result), *after])
    details = detection.details(result.scene, result.coverage.detection)
    return "\n".join([*opening(result), "", table, "", *details, *after])


def sensor_table(result: PlacedDesign) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the table of the chosen sensors."""
    frame = result.scene.site.frame
    design = result.best.design
    # Beside a map's two coordinates, a sensor may have a height.
    heights = [height_heading(frame)] * (design.stated.shape[1] - frame.dimension)
    extras = times_and_weights(design)
    usual_threshold = result.run.settings.get("threshold")
    if design.thresholds is not None and (design.thresholds != usual_threshold).any():
        extras["threshold (ppm)"] = design.thresholds
    rows = []
    for k, name in enumerate(design.names):
        place, height = np.split(design.stated[k], [frame.dimension])
        label = f"{name} (kept)" if k < result.kept else name
        losses = _loss_cells(result, k).values()
        more = [*(f"{z:.4g}" for z in height), *(f"{values[k]:g}" for values in extras.values())]
        rows.append(
            [label, *frame.format(place), *more, *end_cells(frame, design.ends, k), *losses]
        )
    far_ends = end_headings(frame, design.ends)
    return ["sensor", *frame.columns, *heights, *extras, *far_ends, *_loss_cells(result, 0)], rows


def _loss_cells(result: PlacedDesign, sensor: int) -> dict[str, str]:
    """What is lost if the sensor with this index fails, by the headings of the table."""
    loss = f"{result.best.losses[sensor]:#.3g}"
    if not result.coverage:
        return {"lost if it fails": loss}
    cells = failure_cells(result.scene, result.coverage.detection, sensor)
    if result.criterion != "detection":
        cells[f"{result.criterion} lost"] = loss
    return cells


def _value_text(result: PlacedDesign, value: float, digits: int) -> str:
    return precise_percent(value) if result.criterion == "detection" else f"{value:#.{digits}g}"


def opening(result: PlacedDesign) -> list[str]:
    """The sentences that give the design's value, and the bound on all other designs."""
    if result.coverage:
        waiting = waiting_sentences(result.coverage.detection)
        return [_detection_and_bound(result, result.coverage), *waiting]
    sensors = counted(len(result.best.design), "sensor")
    candidates = counted(len(result.search.candidates), "candidate")
    label = CRITERION_LABELS[result.criterion]
    value = f"{sensors} from {candidates}: {label} = {result.value_on_candidates:#.6g}"
    if result.bound is None:
        return [value, "No bound was proven, so a better choice may exist."]
    gap = "" if result.gap is None else f": a gap of {result.gap:.2%}"
    return [value, f"No allowed choice from the candidates exceeds {result.bound:#.6g}{gap}."]


def _detection_and_bound(result: PlacedDesign, coverage: CoverageReport) -> str:
    """Return the headline on detection, with the bound that no other choice exceeds."""
    assert result.bound is not None
    count = len(result.best.design)
    is_optimal = result.gap is not None and result.gap < _NO_GAP
    # Beside a bound in tenths of a per cent, a detection in whole ones could seem to exceed it.
    in_tenths = result.criterion == "detection" and not is_optimal
    headline = detection.headline(result.scene, count, coverage.detection, in_tenths)
    if not result.search.limits.count:
        has_budget = "budget" in result.run.settings  # else the target has set the cost
        rivals = f"no choice {'within the budget' if has_budget else 'that costs no more'} exceeds"
    elif count == 1:
        rivals = "no other allowed candidate exceeds"
    else:
        limits = result.search.limits
        is_limited = limits.keep or limits.spacing or np.isfinite(limits.budget)
        meeting = " that meet your limits" if is_limited else ""
        rivals = f"no {count} of these candidates{meeting} exceed"
    if result.criterion == "detection":
        bound = "that" if is_optimal else _percent_rounded_up(min(1, result.bound), decimals=1)
        return f"{headline}; {rivals} {bound}."
    value = f"{CRITERION_LABELS[result.criterion]} is {result.best.value:#.6g}"
    return f"{headline}. Their {value}; {rivals} {result.bound:#.6g}."


def _percent_rounded_up(share: float, decimals: int) -> str:
    """Return a bound in per cent, rounded up so that what is printed still holds."""
    steps = 100 * 10**decimals
    # A mere rounding error must not add to the last digit.
    return f"{ceil(steps * share - 1e-6) / steps:.{decimals}%}"


def remarks(result: PlacedDesign) -> list[str]:
    """All further sentences about the design, and about other choices."""
    lines = []
    if result.coverage and result.gap is not None:
        candidates = counted(len(result.search.candidates), "candidate")
        gap = _percent_rounded_up(result.gap if result.gap >= _NO_GAP else 0, decimals=2)
        lines.append(f"Among {candidates}, the proven gap is {gap}.")
    lines += _about_the_value(result)
    cost = _cost(result)
    if cost is not None:
        lines.append(f"The new sensors cost {plain_number(cost, 12)}.")
    lines += _about_other_choices(result)
    if result.coverage:
        lines.append(_about_the_target(result.coverage))
        if result.coverage.fewest.sensors and np.isfinite(result.search.limits.budget):
            lines.append("That number takes no account of cost.")
    return lines


def _about_the_value(result: PlacedDesign) -> list[str]:
    """Return sentences on the forecast, refinement, the finer mesh and the worst scenario."""
    best = result.best
    lines = []
    if result.forecast_variance:
        before = result.forecast_variance**0.5
        after = max(0, result.forecast_variance - best.value) ** 0.5
        lines.append(f"The forecast's deviation falls from {before:.3g} to {after:.3g}.")
    if best.value != result.value_on_candidates:
        lines.append(f"Moving them off the candidates raises it to {best.value:#.6g}.")
    if result.value_on_finer_mesh is not None:
        finer = result.value_on_finer_mesh
        lines.append(f"With every cell cut up, the design is worth {finer:#.6g}.")
    if len(best.by_scenario) > 1:
        scenario, value = min(best.by_scenario, key=lambda pair: pair[1])
        lines.append(
            f"That is {risk_in_words(result.risk)} over {len(best.by_scenario)} {scenario.noun}s. "
            f"The worst, {scenario.label}, gives {value:#.6g}."
        )
    return lines


def _about_other_choices(result: PlacedDesign) -> list[str]:
    """Return sentences on random designs, and on designs with a few sensors more or fewer."""
    lines = []
    random = result.search.random_values
    if random:
        lines.append(f"The best of {len(random)} random choices has {max(random):#.6g}.")
    nearby = [
        f"{_value_text(result, value, digits=5)} for {count}"
        for count, value in result.search.by_count.items()
        if count - len(result.best.design) in _NEARBY_COUNTS
    ]
    if nearby:
        has_budget = np.isfinite(result.search.limits.budget)
        whatever = ", whatever they cost" if has_budget else ""
        lines.append(f"With other numbers of sensors{whatever}: about {', '.join(nearby)}.")
    return lines


def _about_the_target(coverage: CoverageReport) -> str:
    """Return a sentence on how many sensors catch the target share of the leaks, if any do."""
    fewest = coverage.fewest
    target = f"{100 * fewest.target:g}%{in_time(coverage.detection)}"
    if fewest.sensors is None:
        return (
            f"No design was found that catches {target}; all the candidates together "
            f"catch {precise_percent(fewest.ceiling)}."
        )
    proof = ", and no fewer do" if fewest.proven else ""
    sensors = counted(fewest.sensors, "sensor")
    return f"To catch {target}, {sensors} will do{proof}."


def write(result: PlacedDesign, folder: Path) -> None:
    """Write the design, and the wind and the detections if the result has them."""
    write_design(folder, result.scene, result.best.design, result.run.settings)
    write_scene(folder, result.scene)
    if result.coverage:
        detection.write_shares(folder, result.scene, {"detection": result.coverage.detection})
