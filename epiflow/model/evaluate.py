"""The value of an expression, over NumPy arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiflow.arrays import Array
from epiflow.model.expression import Call, Expression
from epiflow.model.quotients import UNLESS_EMPTY

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    # np.power takes shortcuts that depend on array shapes, and so would depend on sharding.
    "pow": np.float_power,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "where": np.where,
    UNLESS_EMPTY: lambda above, below, x: np.where((above == 0) & (below == 0), 0, x),
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
}


def evaluate(expression: Expression, values: Mapping[str, ArrayLike]) -> Array:
    """Evaluate with broadcasting. Undefined results are NaN or infinite, never exceptions."""

    def visit(node: Expression) -> Array:
        if isinstance(node, Call):
            result = FUNCTIONS[node.function](*map(visit, node.arguments))
        else:
            result = values[node] if isinstance(node, str) else node
        # One memory layout means one NumPy code path, and the same last bit in every batch.
        return np.asarray(result, dtype=np.float64, order="C")

    with np.errstate(all="ignore"):
        return visit(expression)
