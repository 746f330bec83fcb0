"""The placements whose pages have no design explorer."""

from app.studies.results.placement import PlacedDesign


def why_no_explorer(result: PlacedDesign) -> str | None:
    """Return a sentence on why the page has no explorer, or None if it can have one."""
    dimension = result.scene.site.frame.dimension
    search = result.search
    if dimension != 2:
        reason = f"its map is flat, and this site is in {dimension}D"
    elif result.coverage or search.banks:
        return None
    elif search.candidates.times is not None:
        reason = "it chooses places, and a schedule also chooses times"
    elif result.risk and len(result.best.by_scenario) > 1:
        reason = f"it averages over the scenarios, and this design is for --risk {result.risk}"
    else:
        reason = "it takes the sensors' errors to be independent, and here they are correlated"
    return f"This page has no explorer for trying other designs, because {reason}."
