"""In place of `kicks.py`, for runs without demographic noise."""

from epiflow.arrays import Array
from epiflow.compiler.primitives import Values, inline


@inline
def draw_kicks(
    work: Array, stages: tuple[Values, ...], duration: float, fastest: float
) -> None: ...


@inline
def tidied(x: Values) -> Values:
    return x


@inline
def people_moved(wanted: Values, allowed: Values) -> float:
    """Compartments may be fractions, so any capping counts in full."""
    return 1.0
