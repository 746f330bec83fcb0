"""Evaluate a UFL expression with NumPy, from the values of its terminals at some points.

FFCx compiles an expression for fixed points of the reference cell. Sensors lie at different
points of their cells, so each design would need the compiler again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from scipy import special
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices, strip_variables
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from app.errors import InputError

type Expression = ufl.core.expr.Expr

_OPERATORS: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.Conditional: np.where,
    classes.LT: np.less,
    classes.LE: np.less_equal,
    classes.GT: np.greater,
    classes.GE: np.greater_equal,
    classes.EQ: np.equal,
    classes.NE: np.not_equal,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Sin: np.sin,
    classes.Cos: np.cos,
    classes.Tan: np.tan,
    classes.Sinh: np.sinh,
    classes.Cosh: np.cosh,
    classes.Tanh: np.tanh,
    classes.Asin: np.arcsin,
    classes.Acos: np.arccos,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: special.erf,
    classes.BesselJ: special.jv,
    classes.BesselY: special.yv,
    classes.BesselI: special.iv,
    classes.BesselK: special.kv,
}
_TERMINALS = classes.Coefficient, classes.Constant, classes.SpatialCoordinate


@dataclass(frozen=True)
class Leaf:
    """One component of a function, of one of its derivatives, of a constant, or of x."""

    terminal: Any
    order: int  # of the derivative
    component: tuple[int, ...]  # the terminal's own indices, and then those of the derivatives


class PointwiseExpression:
    """An expression as a list of scalar formulas, one for each of its components."""

    def __init__(self, expression: Expression) -> None:
        lowered = remove_complex_nodes(strip_variables(expand_derivatives(expression)))
        components = np.ndindex(*lowered.ufl_shape)
        self._formulas = [expand_indices(lowered[k] if k else lowered) for k in components]
        self.leaves: list[Leaf] = []
        self.evaluate(self._noted)

    def __len__(self) -> int:
        return len(self._formulas)

    def evaluate(self, value_of: Callable[[Leaf], Any]) -> list[Any]:
        """Each component, from the leaves' values. Those are arrays that broadcast together."""
        known: dict[Expression, Any] = {}

        def value(node: Expression) -> Any:
            if node not in known:
                if type(node) in _OPERATORS:
                    known[node] = _OPERATORS[type(node)](*map(value, node.ufl_operands))
                elif isinstance(node, classes.Zero | classes.ScalarValue):
                    known[node] = float(node)
                else:
                    known[node] = value_of(_leaf_of(node))
            return known[node]

        with np.errstate(all="ignore"):  # the caller sees any value that is not finite
            return [value(formula) for formula in self._formulas]

    def _noted(self, leaf: Leaf) -> float:
        """Record that the expression needs this leaf, and return a placeholder for its value."""
        self.leaves.append(leaf)
        return 1.0


def _leaf_of(node: Expression) -> Leaf:
    """Split a node such as grad(u)[0] into its terminal, order of derivative and component."""
    component: tuple[int, ...] = ()
    if isinstance(node, classes.Indexed):
        node, indices = node.ufl_operands
        component = tuple(map(int, indices))
    order = 0
    while isinstance(node, classes.Grad):
        (node,) = node.ufl_operands
        order += 1
    if not isinstance(node, _TERMINALS):
        raise InputError(
            f"a sensor cannot read an expression with {type(node).__name__}; use functions, "
            "their derivatives, constants and the coordinates"
        )
    return Leaf(node, order, component)
