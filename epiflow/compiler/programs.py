"""Terms as a function that a kernel can call."""

from collections.abc import Iterable, Sequence
from typing import Any

from epiflow.compiler.lowering import LITERALS, OPERATIONS, STEPS, Lowering, Stage
from epiflow.compiler.tape import Tape
from epiflow.compiler.terms import Term
from epiflow.compiler.vectors import Vector, listed

# Formulas with more operands than this run as loops, whose code does not grow with them.
MOST_UNROLLED = 400


class Program:
    """What the `stages` cover is added to them, so their own programs must be made afterwards."""

    def __init__(self, terms: Iterable[Term], stages: Sequence[Stage] = ()) -> None:
        terms = list(terms)
        self.size = len(terms)
        is_long = _operands(terms, stages[-1].rank if stages else 0) > MOST_UNROLLED
        self._lowering = Lowering(stages, keeps_wide_sums=is_long)
        self._results = [self._lowering.place(term) for term in terms]
        self._tape = Tape(self._lowering, self._results) if is_long else None

    def __call__(self, **sources: Vector) -> Vector:
        """From the vectors that its symbols and stages name."""
        if self._tape:
            return self._tape(sources)
        values: list[Any] = []
        known: dict[str, Any] = {**sources, STEPS: values, LITERALS: self._lowering.literals}
        for operation, operands, _ in self._lowering.steps:
            values.append(OPERATIONS[operation](*(known[source][i] for source, i in operands)))
        return listed(known[source][i] for source, i in self._results)


def _operands(terms: Sequence[Term], staged: int) -> int:
    count, waiting, seen = len(terms), list(terms), set()
    while waiting and count <= MOST_UNROLLED:
        if (term := waiting.pop()) not in seen and term.rank > staged:
            seen.add(term)
            waiting += term.parts
            count += len(term.parts)
    return count
