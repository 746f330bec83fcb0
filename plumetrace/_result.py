"""What a study returns."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.api.presenting import Presented

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """What a method of `Model` returns, with the keys of the command's JSON as attributes.

    A result is read-only. That of `Model.evaluate` also has the keys of its one design. Nested
    objects are dictionaries that allow attributes too, so `amount["mean"]` equals `amount.mean`.
    Under MPI every rank has the whole result, and any rank can use it alone.
    """

    _own: Presented

    def __init__(self, presented: Presented) -> None:
        vars(self).update(presented.attributes(), _own=presented)

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...

    def __setattr__(self, key: str, value: object) -> None:
        raise AttributeError("a result is read-only")

    def plot(self) -> "Figure":
        """Draw the main figure, such as the eigenvalues, the placement's map or the posterior.

        This does not involve pyplot. A notebook shows the figure, and a script calls its `savefig`.
        """
        return self._own.plot()

    def save(self, folder: str | PathLike[str], plots: bool = True, figures: str = "png") -> Path:
        """Write the files that the command would write, and return the folder.

        `figures` is the figures' format: "png", "pdf" or "svg". With `plots=False`, the figures
        and the report are left out.
        """
        return self._own.save(Path(folder), plots, figures)

    def __repr__(self) -> str:
        return self._own.text()

    def _repr_html_(self) -> str:
        return self._own.html()
