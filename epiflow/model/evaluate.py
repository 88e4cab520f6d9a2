"""The value of an expression, over NumPy arrays."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiflow.arrays import Array
from epiflow.model.expression import (
    LOCATE,
    LOOKUP,
    PRODUCT,
    RADIUS,
    ROW,
    Call,
    Expression,
    Numbers,
    once_per_product,
)
from epiflow.model.quotients import UNLESS_EMPTY


def _product(matrix: Array, *operands: Array) -> Array:
    """Column by column, since a library's order of summing depends on the operands' shape."""
    shape = np.broadcast_shapes(*{np.shape(x) for x in operands})
    total, columns = (
        np.zeros((len(matrix), *shape)),
        matrix.T.reshape(*matrix.T.shape, *[1] * len(shape)),
    )
    for column, x in zip(columns, operands, strict=True):
        total += column * x
    return total


def spectral_radius(matrix: Array) -> float:
    """Rounded, so that its last bits cannot differ between machines."""
    if not np.isfinite(matrix).all():
        return math.nan
    return float(f"{np.abs(np.linalg.eigvals(matrix)).max():.12g}")


def _radius(*elements: Array) -> Array:
    size, shape = math.isqrt(len(elements)), np.broadcast_shapes(*{x.shape for x in elements})
    spread = [np.broadcast_to(x, shape) for x in elements]
    matrices = (np.reshape([x[i] for x in spread], (size, size)) for i in np.ndindex(shape))
    return np.reshape([spectral_radius(x) for x in matrices], shape)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    PRODUCT: _product,
    ROW: lambda product, index: product[int(index)],
    LOCATE: lambda numbers, x: np.searchsorted(numbers, x, "right"),
    LOOKUP: lambda numbers, index: numbers[index.astype(int)],
    RADIUS: _radius,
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
    return evaluating(values)(expression)


def evaluating(values: Mapping[str, ArrayLike]) -> Callable[[Expression], Array]:
    @once_per_product
    def visit(node: Expression) -> Array:
        if isinstance(node, Numbers):
            return node.array
        if isinstance(node, Call):
            result = FUNCTIONS[node.function](*map(visit, node.arguments))
        else:
            result = values[node] if isinstance(node, str) else node
        # One memory layout means one NumPy code path, and the same last bit in every batch.
        return np.asarray(result, dtype=np.float64, order="C")

    return np.errstate(all="ignore")(visit)
