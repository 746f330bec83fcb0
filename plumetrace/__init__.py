"""Where to put gas sensors among buildings, and what their readings mean.

    model = plumetrace.Model(resolution=40)
    model.evaluate("design.csv").logdet

Each name is loaded when first used, so importing this package starts neither MPI nor DOLFINx.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from plumetrace._app import VERSION as __version__

if TYPE_CHECKING:
    from app.errors import InputError
    from estimators import trace_logdet
    from plumetrace._model import Model
    from plumetrace._operators import fisher
    from plumetrace._prior import Matern
    from plumetrace._problem import Problem
    from plumetrace._result import Result

__all__ = [
    "InputError",
    "Matern",
    "Model",
    "Problem",
    "Result",
    "__version__",
    "fisher",
    "trace_logdet",
]
_HOMES = {
    "InputError": "app.errors",
    "Matern": "plumetrace._prior",
    "Model": "plumetrace._model",
    "Problem": "plumetrace._problem",
    "Result": "plumetrace._result",
    "fisher": "plumetrace._operators",
    "trace_logdet": "estimators",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'plumetrace' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
