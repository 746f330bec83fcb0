"""Compare the scores of designs with those on a finer mesh, and warn of what changes."""

from dataclasses import replace

from app.errors import Warn, quoted
from app.studies.results.ranking import Score, best_first

_MESH_ERROR = 0.02  # a larger relative change of a criterion draws a warning
_DETECTION_ERROR = 0.03  # and so does a larger difference in the share of leaks that is detected


def with_finer_scores(
    scores: list[Score], finer_scores: list[Score], criterion: str, warn: Warn
) -> list[Score]:
    """Return the scores, each with its twin on a finer mesh. A large change draws a warning.

    Designs that have a detection are judged by it, by the `criterion` and by their order.
    """
    checked = [replace(a, finer=b) for a, b in zip(scores, finer_scores, strict=True)]
    for score in checked:
        if score.detection:
            _warn_of_leak_changes(score, criterion, warn)
        elif abs(score.logdet_change) > _MESH_ERROR:
            warn(
                f"{score.design.name}: logdet changes by {score.logdet_change:+.1%} on a finer "
                "mesh; refine it, with --mesh-size or --resolution"
            )
    order = [score.design.name for score in best_first(scores)]
    finer_order = [score.design.name for score in best_first(finer_scores)]
    if scores[0].detection and finer_order != order:
        warn(
            f"on a finer mesh the designs' order changes, to {quoted(finer_order, 20)}; this grid "
            "cannot rank those that changed places"
        )
    return checked


def _warn_of_leak_changes(score: Score, criterion: str, warn: Warn) -> None:
    name = score.design.name
    remedy = "refine it, with a smaller --cell-size"
    if abs(score.detection_change) > _DETECTION_ERROR:
        points = 100 * score.detection_change
        warn(f"{name}: detection changes by {points:+.1f} points on a finer mesh; {remedy}")
    if criterion != "detection" and abs(score.value_change) > _MESH_ERROR:
        warn(f"{name}: {criterion} changes by {score.value_change:+.1%} on a finer mesh; {remedy}")
