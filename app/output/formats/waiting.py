"""The hours to detection, as sentences and as cells of a table."""

from app.models.scene import Detection, HoursToDetect, Waiting
from app.values.durations import duration_in_words


def in_time(detection: Detection) -> str:
    """Return words to follow "caught", such as " within 24 hours". Without a limit, none."""
    return f" within {duration_in_words(detection.within)}" if detection.within else ""


def hours_cells(hours: HoursToDetect) -> dict[str, str]:
    """Return the cells of the hours to detection, by their headings."""
    return {"half caught in": _hours_text(hours.median), "90% in": _hours_text(hours.ninety)}


def waiting_sentences(detection: Detection) -> list[str]:
    """Return sentences on how soon leaks are caught, if the weather is a record with times."""
    if not detection.waiting:
        return []
    return [_site_in_words(detection.waiting)]


def _site_in_words(waiting: Waiting) -> str:
    """Return a sentence on the hours to detection of all leaks."""
    hours = waiting.site
    if hours.median is None:
        is_any_caught = any(each.median for each in waiting.by_source)
        leaks = "Most leaks" if is_any_caught else "Leaks"
        return f"{leaks} are never caught in this weather record."
    half = f"Half of the leaks are caught within {_hours_text(hours.median)} of their start"
    if hours.ninety is None:
        return f"{half}, but over 10% are never caught in this weather record."
    return f"{half}, and 90% within {_hours_text(hours.ninety)}."


def _hours_text(hours: float | None) -> str:
    """Return hours as in "0.25 h" and "1,200 h", or "never" for None."""
    if hours is None:
        return "never"
    return f"{round(hours, 2):g} h" if hours < 100 else f"{hours:,.0f} h"
