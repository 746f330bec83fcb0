"""A PDE that the user writes in UFL."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from app.api import keywords, turns
from app.api.problem_session import ProblemSession, define
from app.models.pde.checks import DerivativeCheck
from app.models.pde.local import LocalProblem
from plumetrace._model import Model
from plumetrace._prior import Matern

if TYPE_CHECKING:
    from app.runtime.libraries import MPI, fem


class Problem(Model):
    """Your own PDE, given by its weak form. The unknown is its parameter m, a scalar field.

    It has the methods and operators of `Model`. They use the derivative of the readings in m, so H₀
    is the Gauss–Newton Hessian. It is taken at the prior's mean, unless a call gives `at`: a
    Function or a vector, or for `evaluate`, `compare` and `optimize` a list of them. These three
    also take `prior_draws=N`, and then average the criterion over N draws from the prior.

    The rows of `forward` are ordered by sensor, then by time, and then by component. A `goal` may
    be a function `goal(u, m)` that returns a UFL functional, or a list of them.

    `invert` finds the MAP point and its Laplace approximation. Its result has `posterior`, `cost`,
    `misfit`, `iterations` and `converged`.

    Every call uses the form's coefficients and the boundary values as they then are, and so it
    does a Function that is `initial` or the prior's mean. The mesh must not move.

    Args:
        residual: `residual(u, m, v)` returns the weak form, which may be nonlinear in u and m. With
            `dt` it is `residual(u, previous, m, v, t)`, for one step that ends at the time t.
        state: The function space of u and v. It may be a vector or a mixed space.
        parameter: The scalar and continuous function space of m, on the same mesh.
        prior: What is known of m before any reading.
        bcs: The state's Dirichlet conditions.
        observe: `observe(u)` returns the UFL expression that a sensor reads. The default is u. A
            vector gives a reading for each component.
        noise: The standard deviation of a reading's error, for sensors that state none. It may also
            be the covariance matrix of all of a design's readings.
        dt: The time step. Without it the problem is steady.
        times: The times of reading, in increasing order, each a multiple of `dt`.
        initial: The state at the time 0: a number, a Function, a callable, or "parameter" if m is
            that state. For a steady problem it is the first guess of Newton's method. The default
            is zero.
        comm: The MPI ranks that share the work, by default those of the mesh. For a serial mesh
            they may be any, if each has made the same problem.
        **flags: `seed`, `backend`, `weights`, `schedule`, `noise_length` and `noise_time`, as for
            `Model`.

    Raises:
        InputError: For bad input, and for an equation that cannot be solved. It is raised on every
            rank, and a problem stays usable after it.
    """

    _session: ProblemSession

    def __init__(
        self,
        *,
        residual: Callable[..., Any],
        state: "fem.FunctionSpace",
        parameter: "fem.FunctionSpace",
        prior: Matern,
        bcs: "Iterable[fem.DirichletBC]" = (),
        observe: Callable[[Any], Any] | None = None,
        noise: ArrayLike | None = None,
        dt: float | None = None,
        times: Iterable[float] | None = None,
        initial: object = None,
        comm: "MPI.Intracomm | None" = None,
        **flags: object,
    ) -> None:
        if keywords.is_matrix(noise):
            flags["noise"] = noise
            noise = None
        with turns.TURN:
            self._local = LocalProblem(
                define(residual, state, parameter, bcs, observe, dt, times, initial, prior, noise)
            )
            self._session = ProblemSession(self._local, comm, flags)

    def solve(
        self, m: object = None, times: Iterable[float] | None = None
    ) -> "fem.Function | list[fem.Function]":
        """Return the state for the parameter m, which is the prior's mean by default.

        m is a Function or a vector. With `dt` the result is a list, with the state at each of the
        `times`, which must increase. They are the times of reading by default.
        """
        return self._session.solve(m, times)

    def check(self, design: object = None, at: object = None) -> DerivativeCheck:
        """Run a Taylor test of the derivative, and a test of its adjoint.

        The result is true if both pass, and has `passed`, `taylor_order` and `adjoint_error`. A
        failure also draws a warning. Without a design, the sensors stand in random cells.
        """
        return self._session.check(design, at)

    def __repr__(self) -> str:
        return f"<plumetrace.Problem with {len(self.points):,} unknowns>"
