"""A site and its physics, ready for any number of designs."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from app.api import operators
from app.api.session import Session
from plumetrace._result import Result

if TYPE_CHECKING:
    from app.runtime.libraries import MPI, fem


class Model:
    """The puff on one site. It solves for the wind once, and keeps its factors between calls.

    With `sources` it is the leak model. Its unknowns are the sources' rates in kg/h, and it has no
    `modes` and no `function`. A call may change `rate`, `threshold`, `noise` or the `weather`.

    The keywords are the commands' flags, with underscores: `resolution=40`, `times=[1, 2]`,
    `site="block.geojson"`, `wind_from="SW"`. `config` is a settings file, which they override. On
    your own site lengths are in metres and times in seconds; the built-in one has no units.

    `mesh` may also be a `dolfinx.mesh.Mesh` of triangles or tetrahedra, serial or distributed.
    `velocity` and `kappa` may be a `dolfinx.fem.Function` on any mesh that covers the site, or a
    callable as `Function.interpolate` takes. `velocity` replaces the solve for the wind.

    A *design* is a path, an array with a row for each position, a table with named columns (a
    DataFrame, a dictionary of columns or a list of dictionaries), or the result of `optimize`.
    Positions are in the site's own coordinates. None is the built-in lattice. Any other table, such
    as the readings, can be given in memory too.

    The model keeps a copy of what it was given. Calls from several threads take turns. It cannot be
    pickled or copied, but its results can.

    Under MPI, all ranks of `comm` (by default, all) make the same calls with the same arguments,
    products with operators included. They share the work, and each gets the whole result.

    Bad input raises `InputError` on every rank, and leaves the model usable. Doubts are
    `UserWarning`s. Nothing is printed, and only the cache is written.
    """

    def __init__(
        self,
        config: str | PathLike[str] | None = None,
        *,
        comm: "MPI.Intracomm | None" = None,
        **flags: object,
    ) -> None:
        self._session = Session(config, comm, flags)

    def evaluate(self, design: object = None, **flags: object) -> Result:
        """Score one design, as `plumetrace eval` does: `.logdet`, `.trace`, `.eigenvalues`, …"""
        designs = None if design is None else [design]
        return Result(self._session.study("eval", flags, designs, single=True))

    def compare(self, designs: Iterable[object] | Mapping[str, object], **flags: object) -> Result:
        """Score several, which a mapping can name. It prints and plots them ranked, and has
        `.designs` in the order given."""
        return Result(self._session.study("eval", flags, designs=designs))

    def optimize(self, sensors: int | None = None, **flags: object) -> Result:
        """Place sensors, as `plumetrace optimize` does: `.sensors`, `.value`, `.bound`, …"""
        return Result(self._session.study("optimize", flags | {"sensors": sensors}))

    def invert(self, design: object = None, readings: object = None, **flags: object) -> Result:
        """Reconstruct the release, as `plumetrace invert` does: `.amount`, `.peak`, `.forecast`, …

        Give `readings`, or `simulate=True`.
        """
        return Result(
            self._session.study("invert", flags | {"design": design, "readings": readings})
        )

    @property
    def points(self) -> np.ndarray:
        """Where each of the n unknowns sits, in the site's own coordinates, with a row for each.

        A field is a vector of its values at these points, the nodes of quadratic elements. Their
        order does not depend on the ranks.
        """
        return np.array(self._session.unknowns.points)

    @property
    def mass(self) -> csr_array:
        """M, n × n: uᵀMv is the integral of the fields' product."""
        return self._session.unknowns.mass

    @property
    def prior(self) -> LinearOperator:
        """C = A⁻¹MA⁻¹, n × n: the prior covariance of the release's values at `points`."""
        return operators.prior_covariance(self._session)

    @property
    def prior_factor(self) -> LinearOperator:
        """S, n × k, with SSᵀ = C. It maps white noise, with an entry for each node of each cell,
        to a draw from the prior less its mean."""
        return operators.prior_factor(self._session)

    def forward(self, design: object = None, wind: int | None = None) -> LinearOperator:
        """F, m × n: from the release's values at `points` to readings without noise, in the same
        unit. The rows go by sensor, and within a sensor by time. `F.T` is its exact transpose.

        With a wind rose, `wind` is the index of one wind. For leaks, F has a row for each sensor,
        in ppm for each kg/h.
        """
        return operators.forward(self._session, design, wind)

    def fisher(self, design: object = None, wind: int | None = None) -> LinearOperator:
        """H₀ = GᵀG with G = F S / σ, k × k. It acts on the white noise of `prior_factor`, which
        maps its eigenvectors back to fields. `trace_logdet` takes it by its factor G."""
        return operators.fisher(self._session, design, wind)

    def modes(
        self, design: object = None, count: int = 6, wind: int | None = None
    ) -> "list[fem.Function]":
        """The releases that a design sees best: H₀'s leading unit eigenvectors, mapped back by S.

        They come as from `function`, largest eigenvalue first, each with its peak positive.
        """
        return self._session.modes(design, count, wind)

    def function(self, values: ArrayLike) -> "fem.Function":
        """The DOLFINx function with these n values at `points`.

        It is on your own DOLFINx mesh if you gave one, and otherwise on one that is spread over
        the model's ranks. For a site on a map, that is in metres from the site's centre.
        """
        return self._session.function(values)

    def close(self) -> None:
        """Free the factors now, and not when the model is collected. Results stay usable."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a plumetrace.Model cannot be pickled or copied, because it holds solvers and MPI "
            "communicators; make a new Model from the same keywords, which finds its wind in the "
            "cache, or pickle its results"
        )

    def __repr__(self) -> str:
        return f"<plumetrace.Model with {len(self.points):,} unknowns>"
