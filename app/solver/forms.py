"""Compile UFL as DOLFINx does, but on each rank by itself, and into our own cache."""

from typing import Any

import basix
import ffcx
import numpy as np
import ufl

from app.runtime.cache import build_folder, digest
from app.runtime.collectives import ALONE
from app.runtime.libraries import dolfinx, fem

_VERSIONS = dolfinx.__version__, ffcx.__version__, basix.__version__


def compile_form(form: ufl.Form) -> Any:
    """Return the form as `fem.form` would."""
    with build_folder(digest(form.signature(), *_VERSIONS)) as folder:
        return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=ALONE.comm)


def compile_expression(expression: Any, points: np.ndarray, key: object) -> fem.Expression:
    """Return the expression at these points of the reference cell. `key` identifies it."""
    with build_folder(digest(key, points, *_VERSIONS)) as folder:
        return fem.Expression(expression, points, ALONE.comm, jit_options={"cache_dir": folder})
