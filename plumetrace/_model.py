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
from oed.bank import Bank
from plumetrace._result import Result

if TYPE_CHECKING:
    from app.runtime.libraries import MPI, fem


class Model:
    """A site and its physics, on which designs are scored, sensors placed and readings inverted.

    By default this is the puff, whose unknown is the concentration of one release. It solves for
    the wind once, and keeps its factorisations between calls.

    With `sources` it is the leak, whose unknowns are the sources' rates in kg/h. The leak has no
    `modes` and no `function`. A call may change its `rate`, `threshold`, `noise` or `weather`.

    A *design* is a layout of sensors. It can be a path, an array with a row for each position, a
    table with named columns (a DataFrame, a dictionary of columns or a list of dictionaries), or
    the result of `optimize`. Positions are in the site's own coordinates. None stands for the
    built-in lattice. Any other table, such as the readings, can be given in memory too.

    The puff's `mesh` may be a `dolfinx.mesh.Mesh` of triangles or tetrahedra, serial or
    distributed. Its `velocity` and `kappa` may be a `dolfinx.fem.Function` on any mesh that covers
    the site, or a callable as `Function.interpolate` takes. `velocity` replaces the solved wind.
    A list of velocities gives equally likely winds. Its `prior` may be a `Matern`.

    The model keeps a copy of what it was given. Calls from several threads take turns. A model
    cannot be pickled or copied, but its results can. It prints nothing, and writes only the cache.
    Doubtful input draws a `UserWarning`.

    Args:
        config: A settings file, which the keywords override.
        comm: The MPI ranks that share the work, by default all. They must all make the same calls
            with the same arguments, including products with operators. Each gets the whole result.
        **flags: The commands' flags, written with underscores, such as `resolution=40`,
            `times=[1, 2]`, `site="block.geojson"` or `wind_from="SW"`. On your own site, lengths
            are in metres and times in seconds. The built-in site has no units.

    Raises:
        InputError: For bad input, here or in any method. It is raised on every rank, and a model
            stays usable after it.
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
        """Score one design, as `plumetrace eval` does.

        The keywords are that command's flags, such as `method="exact"`. The result has `logdet`,
        `trace` and `eigenvalues` among its attributes, and for the leak also `detection`.
        """
        designs = None if design is None else [design]
        return Result(self._session.study("eval", flags, designs, single=True))

    def compare(self, designs: Iterable[object] | Mapping[str, object], **flags: object) -> Result:
        """Score several designs, which a mapping can name.

        The result's `designs` are in the order given. Its table and its plot rank them.
        """
        return Result(self._session.study("eval", flags, designs=designs))

    def optimize(self, sensors: int | None = None, **flags: object) -> Result:
        """Place this many sensors, as `plumetrace optimize` does.

        The keywords are that command's flags, such as `candidates` or `min_spacing`. The result
        has the chosen `sensors`, the criterion's `value`, and a `bound` that no allowed choice
        among the candidates exceeds. It can be passed to the other methods as a design.
        """
        return Result(self._session.study("optimize", flags | {"sensors": sensors}))

    def invert(self, design: object = None, readings: object = None, **flags: object) -> Result:
        """Find what was released from a design's readings, as `plumetrace invert` does.

        Give either `readings` or `simulate=True`. The puff's result has the release's `amount`,
        its `peak` and a `forecast`. The leak's has the `events`, each with a source and a rate.

        For a field, `readings` may be a vector in the order of `forward`'s rows. Its result's
        `posterior` has `mean`, `std` and the list `samples`, each a vector at `points`.
        """
        return Result(
            self._session.study("invert", flags | {"design": design, "readings": readings})
        )

    @property
    def points(self) -> np.ndarray:
        """The position of each of the n unknowns, as a row in the site's own coordinates.

        For the puff these are the nodes of quadratic elements, and a field is the vector of its
        values at them. For the leak they are the sources. Their order is not DOLFINx's, and does
        not depend on the ranks. `vector` and `function` convert, and operators take a Function.
        """
        return np.array(self._session.unknowns.points)

    @property
    def mass(self) -> csr_array:
        """The n × n mass matrix M. For two fields u and v, uᵀMv integrates their product.

        It is in the order of `points`, which is not DOLFINx's.
        """
        return self._session.unknowns.mass

    @property
    def prior(self) -> LinearOperator:
        """The n × n prior covariance C of the unknown's values at `points`, in their order."""
        return operators.prior_covariance(self._session)

    @property
    def prior_factor(self) -> LinearOperator:
        """The n × k factor S of the prior covariance, with SSᵀ = C.

        It maps k independent standard normal numbers to a draw from the prior, less its mean. The
        puff takes one such number for each node of each cell, and the leak one for each source.
        Its rows are in the order of `points`, which is not DOLFINx's.
        """
        return operators.prior_factor(self._session)

    def forward(
        self, design: object = None, wind: int | None = None, **flags: object
    ) -> LinearOperator:
        """Return the m × n operator F that maps the unknown to a design's readings without noise.

        For the puff, the readings have the release's unit, and the rows are ordered by sensor and
        then by time. For the leak there is a row for each sensor, in ppm for each kg/h. `F.T` is
        the exact transpose. If there are several winds, `wind` is the index of one of them. The
        columns are in the order of `points`, which is not DOLFINx's. With the keyword `schedule`,
        F has a row for each row of the design.
        """
        return operators.forward(self._session, design, wind, flags)

    def fisher(
        self, design: object = None, wind: int | None = None, **flags: object
    ) -> LinearOperator:
        """Return a design's k × k information matrix H₀ = GᵀG as an operator, with G = F S / σ.

        F is `forward`, S is `prior_factor` and σ is the noise. S maps the eigenvectors of H₀ back
        to fields. `trace_logdet` recognises this operator, and works with its factor G. The
        keywords are those of `evaluate` for weights, a schedule and the noise.
        """
        return operators.fisher(self._session, design, wind, flags)

    def bank(self, candidates: object, **flags: object) -> Bank | list[tuple[float, Bank]]:
        """Return an `oed.Bank` with one candidate for each sensor of a design.

        It scores any subset or any weights with no further solve. With several scenarios, this
        returns the list of probabilities and banks that `oed.optimize` and `oed.relaxed` take.
        The keywords `region`, `goal` and `forecast` say whose variance counts. `schedule`,
        `weights`, `at` and `prior_draws` are as for `evaluate`.
        """
        return operators.bank(self._session, candidates, flags)

    def modes(
        self, design: object = None, count: int = 6, wind: int | None = None, **flags: object
    ) -> "list[fem.Function]":
        """Return the `count` patterns of release that a design measures best, for the puff.

        They are the leading unit eigenvectors of `fisher`, mapped back by `prior_factor`. Each is
        a DOLFINx function as from `function`, with a positive peak. The best measured comes first.
        """
        return self._session.modes(design, count, wind, flags)

    def function(self, values: ArrayLike) -> "fem.Function":
        """Return the DOLFINx function that has these n values at `points`, for the puff.

        It is on your own DOLFINx mesh if you gave one, and otherwise on a mesh that is spread over
        the model's ranks. For a site on a map, that mesh is in metres from the site's centre.
        """
        return self._session.function(values)

    def vector(self, function: "fem.Function") -> np.ndarray:
        """Return a DOLFINx function's values at `points`. This is the inverse of `function`.

        Our vectors are not in the order of `function.x.array`. So convert with these two methods,
        and never mix our operators with a matrix that DOLFINx assembled.
        """
        return self._session.vector(function)

    def close(self) -> None:
        """Free the model's memory without waiting for garbage collection. Results stay usable."""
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
