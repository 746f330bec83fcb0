"""Other estimators, for spectra that decay too slowly for `trace_logdet`.

They take the same operators, and spend at most `matvecs` products. Their error bars are standard
errors, not guarantees.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.arguments import whole_number
from estimators.basis import Basis, orthonormalise
from estimators.layout import Layout
from estimators.operators import Operator, as_operator
from estimators.sketches import Draw, Seed, check_kind, entropy_of
from estimators.spectrum import decompose

_LANCZOS_BYTES = 2**28  # of Lanczos vectors held at once


@dataclass(frozen=True)
class Approximation:
    value: float
    standard_error: float  # from the scatter of the samples; infinite if there is only one
    matvecs: int


def hutchinson(
    A: Any, matvecs: int, sketch: str = "rademacher", rng: Seed = None, *, size: int | None = None
) -> Approximation:
    """trace(A) as the mean of z*Az over random z (Hutchinson 1989).

    It is unbiased, and its error falls as 1/√matvecs for any spectrum.
    """
    operator, draw = _operator_and_probes(
        A, size, rng, sketch, whole_number("matvecs", matvecs, least=1)
    )
    return _mean(_quadratic_forms(operator, draw, Basis(operator.layout)), operator)


def hutchpp(A: Any, matvecs: int, rng: Seed = None, *, size: int | None = None) -> Approximation:
    """trace(A) by Hutch++ (Meyer, Musco, Musco and Woodruff 2021): deflate, then sample."""
    third = whole_number("matvecs", matvecs, least=3) // 3
    operator, draw = _operator_and_probes(A, size, rng, "rademacher", matvecs - third)
    if matvecs >= operator.layout.size:
        return _exact_trace(operator)
    basis = Basis(operator.layout)
    q = basis.grow(operator @ draw[:third].block(operator.layout.rows), operator, passes=0)
    top = decompose(basis.coordinates(operator @ q), operator.eps)[0].trace
    return _mean(top + _quadratic_forms(operator, draw[third:], basis, top), operator)


def xnystrace(A: Any, matvecs: int, rng: Seed = None, *, size: int | None = None) -> Approximation:
    """trace(A) by XNysTrace (Epperly, Tropp and Webber 2024), for positive semi-definite A.

    Each column ω_i in turn samples what the Nyström approximation from the others misses. With
    Y = AΩ and P = (Ω*Y)⁻¹, leaving it out lowers that approximation's trace by ‖Yp_i‖² / P_ii, and
    the sample is 1 / P_ii. The samples are correlated: the standard error can be half the true one.
    """
    operator, draw = _operator_and_probes(
        A, size, rng, "gaussian", whole_number("matvecs", matvecs, least=1)
    )
    layout = operator.layout
    if matvecs >= layout.size:
        return _exact_trace(operator)
    omega = draw.block(layout.rows)
    y = operator @ omega
    scale = max(layout.collect(np.abs(y).max(initial=0)))
    if scale == 0:
        return Approximation(0.0, 0.0, matvecs)
    y /= scale
    gram = layout.inner(omega, omega)
    # The shift makes Ω*Y safely definite when A's rank is low.
    shift = decompose(layout.inner(omega, y), operator.eps)[0].noise / np.linalg.eigvalsh(gram)[0]
    y += shift * omega
    core = layout.inner(omega, y)
    values, vectors = np.linalg.eigh((core + core.conj().T) / 2)
    root = vectors / np.sqrt(values)  # P = root root*
    nystrom = orthonormalise(y, layout) @ root
    diagonal = (np.abs(root) ** 2).sum(axis=1)
    lost = (np.abs(nystrom @ root.conj().T) ** 2).sum(axis=0) / diagonal
    # Scaling ω_i's part outside the other columns to its expected length lowers the variance.
    weight = (layout.size - matvecs + 1) * np.linalg.inv(gram).diagonal()
    samples = (np.abs(nystrom) ** 2).sum() - lost + weight / diagonal - shift * layout.size
    return _mean(scale * samples, operator)


def lanczos_logdet(
    A: Any,
    matvecs: int,
    steps: int = 30,
    sketch: str = "rademacher",
    rng: Seed = None,
    *,
    size: int | None = None,
) -> Approximation:
    """logdet(I + A) by stochastic Lanczos quadrature (Ubaru, Chen and Saad 2017).

    Each sample takes `steps` products.
    Too few steps bias it upwards, and the standard error does not show that. The steps needed grow
    as the square root of A's largest eigenvalue.
    """
    steps = min(whole_number("steps", steps, least=1), whole_number("matvecs", matvecs, least=1))
    operator, draw = _operator_and_probes(A, size, rng, sketch, matvecs // steps)
    layout = operator.layout
    width = max(1, _LANCZOS_BYTES // (8 * layout.size * steps))
    parts = (draw[j : j + width].block(layout.rows) for j in range(0, len(draw), width))
    samples = [_quadrature(operator, z, min(steps, layout.size)) for z in parts]
    return _mean(np.concatenate(samples), operator)


def _quadrature(operator: Operator, z: np.ndarray, steps: int) -> np.ndarray:
    """z* log(I + A) z for each column, by Lanczos' method with full re-orthogonalisation."""
    layout, length = operator.layout, _norms(z, operator.layout)
    vectors = [z / length]
    T = np.zeros((z.shape[1], steps, steps), dtype=complex)
    for j in range(steps):
        w = operator @ vectors[j]
        before = _norms(w, layout)
        for _ in range(2):
            for i, v in enumerate(vectors):
                weights = _dots(v, w, layout)
                T[:, i, j] += weights
                w -= v * weights
        if j + 1 < steps:
            norm = _norms(w, layout)
            alive = norm > 100 * operator.eps * before  # else the Krylov space is exhausted
            T[:, j + 1, j] = norm * alive
            vectors.append(w * alive / np.where(alive, norm, 1))
    rules = [decompose(t, operator.eps) for t in T]
    return np.asarray(length**2 * [np.log1p(s.values) @ np.abs(v[0]) ** 2 for s, v in rules])


def _operator_and_probes(
    A: Any, size: int | None, rng: Seed, sketch: str, count: int
) -> tuple[Operator, Draw]:
    """Return A as an operator, and `count` random vectors of the kind that `sketch` names.

    All processes use the first one's seed, so that they hold rows of the same vectors.
    """
    check_kind(sketch)
    operator = as_operator(A, size)
    entropy = operator.layout.collect(entropy_of(rng))[0]
    sign_columns = count if sketch == "rademacher" else 0
    return operator, Draw(entropy, range(count), signs=sign_columns)


def _quadratic_forms(operator: Operator, draw: Draw, basis: Basis, scale: float = 0) -> np.ndarray:
    """Return z*Az for each column z of the draw, after its part in `basis` is removed.

    `scale` is a known size of A, against which rounding errors are judged.
    """
    forms: list[np.ndarray] = []
    for part in operator.blocks(len(draw)):
        z = basis.project_out(draw[part].block(operator.layout.rows))
        product = operator @ z
        if not forms:  # is A Hermitian and semi-definite, as far as a few vectors show?
            decompose(operator.layout.inner(z[:, :16], product[:, :16]), operator.eps, scale)
        forms.append(_dots(z, product, operator.layout).real)
    return np.concatenate(forms)


def _exact_trace(operator: Operator) -> Approximation:
    """Return the trace with no sampling error, from the products with a complete basis."""
    basis = Basis(operator.layout)
    product = operator @ basis.complete()
    spectrum, _ = decompose(basis.coordinates(product), operator.eps)
    return Approximation(spectrum.trace, 0.0, operator.matvecs)


def _mean(samples: np.ndarray, operator: Operator) -> Approximation:
    """Return the samples' mean and its standard error, which is infinite for one sample."""
    scale = np.abs(samples).max() or 1.0
    spread = scale * np.std(samples / scale, ddof=1) if len(samples) > 1 else np.inf
    return Approximation(
        float(samples.mean()), float(spread / len(samples) ** 0.5), operator.matvecs
    )


def _dots(x: np.ndarray, y: np.ndarray, layout: Layout) -> np.ndarray:
    """Return the inner product of each column of x with the same column of y."""
    return np.asarray(layout.sum(np.einsum("ij,ij->j", x.conj(), y)))


def _norms(x: np.ndarray, layout: Layout) -> np.ndarray:
    """Return the length of each column. Scaling first keeps the squares from overflowing."""
    scale = max(layout.collect(np.abs(x).max(initial=0))) or 1.0
    return np.asarray(scale * np.sqrt(_dots(x / scale, x / scale, layout).real))
