"""Hold the leak's candidates to their clearance from the sources, and say what that drops."""

import numpy as np

from app.models.leak.parameters import PARAMETERS
from app.runtime.context import Context
from app.site.built import BuiltSite
from app.site.clearance import default_clearance, distances_to_sources, keeps_clearance
from app.site.sources import Sources
from oed.design import Design


def clear_of_sources(
    context: Context,
    site: BuiltSite,
    sources: Sources,
    candidates: Design,
    is_laid_out: np.ndarray,
    stated: float | None,
) -> tuple[Design, float | None]:
    """Return the candidates that keep their clearance, and that clearance if it bound them all.

    A `stated` clearance, in metres, binds all. The default binds only those that are marked in
    `is_laid_out`, and not those that the user listed.
    """
    if stated is None and not is_laid_out.any():
        return candidates, None
    distances = distances_to_sources(candidates, sources)
    clearance = stated
    if clearance is None:
        clearance = default_clearance(site, sources, distances[is_laid_out], PARAMETERS.clearance)
        distances[~is_laid_out] = np.inf
    is_clear = keeps_clearance(distances, clearance)
    if not is_clear.all():
        report = context.listener.say if is_laid_out[~is_clear].all() else context.warn
        report(
            f"Candidates: dropped {(~is_clear).sum():,} of {len(candidates):,}, which are within "
            f"the --clearance of {clearance:g} m of a source"
        )
    binds_all = stated is not None or is_laid_out.all()
    return candidates.subset(np.flatnonzero(is_clear)), clearance if binds_all else None


def warn_of_unresolved(context: Context, candidates: Design, sources: Sources, cell: float) -> None:
    """Warn of candidates within one `cell` (in metres) of a source, which the grid blurs."""
    count = int((distances_to_sources(candidates, sources) < cell).sum())
    if count:
        context.warn(
            f"{count:,} candidate(s) are within a cell of a source, where the model is only rough; "
            f"use --clearance {cell:g} or more, or a smaller --cell-size"
        )
