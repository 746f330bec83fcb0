"""The C code of this folder, compiled with the model's constants."""

from pathlib import Path

from app.models.leak.parameters import PARAMETERS
from app.solver.native import Kernel

_MACROS = {
    "VON_KARMAN": PARAMETERS.von_karman,
    "C_MU": PARAMETERS.c_mu,
    "SQRT_C_MU": PARAMETERS.c_mu**0.5,
    "C_1": PARAMETERS.c_1,
    "C_2": PARAMETERS.c_2,
    "SIGMA_K": PARAMETERS.sigma_k,
}
_FLAGS = (
    "-O3",
    "-fopenmp-simd",
    "-fno-math-errno",
    "-fno-trapping-math",
    *(f"-D{name}={float(value)!r}f" for name, value in _MACROS.items()),
)


def load_kernel() -> Kernel:
    """Return the functions of k_epsilon.c and stencil.c, which are compiled on first use."""
    return Kernel(folder=Path(__file__).parent, flags=_FLAGS)
