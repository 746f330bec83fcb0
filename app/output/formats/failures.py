"""The detection that is lost if one sensor fails: as JSON, and as a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from app.models.scene import Detection, Scene
from app.output.formats.source_labels import source_label
from app.output.formats.terminal import text_table
from app.wording import precise_percent

if TYPE_CHECKING:
    from app.site.sources import Sources

_LISTED = 12  # sensors in the terminal's table


def failure_records(
    sources: "Sources", names: tuple[str, ...], detection: Detection
) -> list[dict[str, Any]]:
    """Return a JSON record for each sensor. `names` are the sensors' names."""
    return [
        {
            "name": name,
            "loss_if_failed": float(losses @ sources.weights),
            "worst_source": sources.names[losses.argmax()] if losses.any() else None,
            "worst_source_loss": float(losses.max()),
        }
        for name, losses in zip(names, detection.losses, strict=True)
    ]


def failure_cells(scene: Scene, detection: Detection, sensor: int) -> dict[str, str]:
    """Return what is lost if the sensor with this index fails, by the headings of a table."""
    assert scene.leaks
    losses = detection.losses[sensor]
    points = precise_percent(losses @ scene.leaks.sources.weights).removesuffix("%")
    cells = {"points lost if it fails": points}
    if len(losses) > 1:
        worst = int(losses.argmax())
        before = detection.by_source[worst]
        after = max(0, before - losses[worst])
        label = source_label(scene, worst)
        change = f"{label} ({precise_percent(before)} to {precise_percent(after)})"
        cells["source that suffers most"] = change if losses.any() else "none"
    return cells


def failure_table(
    scene: Scene, names: tuple[str, ...], detection: Detection, most: int | None
) -> tuple[list[str], list[list[str]]]:
    """Return the header and at most so many rows of the sensors, the most needed first."""
    assert scene.leaks
    losses = detection.losses @ scene.leaks.sources.weights
    order = np.argsort(-losses, kind="stable")[:most].tolist()
    rows = [{"sensor": names[k], **failure_cells(scene, detection, k)} for k in order]
    return list(rows[0]), [list(row.values()) for row in rows]


def failure_lines(scene: Scene, names: tuple[str, ...], detection: Detection) -> list[str]:
    """Return the table of the sensors as lines for the terminal."""
    lines = [text_table(*failure_table(scene, names, detection, _LISTED), left=[0])]
    if len(names) > _LISTED:
        lines.append(f"result.json has the other {len(names) - _LISTED:,}.")
    return lines
