"""Arithmetic on plain numbers, such as 1/7, for keys and cells that take a number."""

import math

from epiflow.errors import EpiflowError
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import REDUCTIONS, calls, names
from epiflow.model.parser import OF_A_MODEL, parse
from epiflow.model.slips import slip_in


def constant_value(text: str) -> float:
    expression = parse(text)
    if names(expression) - {"pi"} or calls(expression, REDUCTIONS | OF_A_MODEL):
        raise EpiflowError(
            slip_in(text)
            or f"must be a valid number, or arithmetic on numbers such as 1/7, not {text[:80]!r}"
        )
    value = float(evaluate(expression, {"pi": math.pi}))
    if not math.isfinite(value):
        raise EpiflowError(f"{text[:80]!r} is infinite or undefined; use a finite number")
    return value
