"""Terms as a function that a kernel can call."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epiflow.compiler.assembly import in_registers
from epiflow.compiler.lowering import LITERALS, STEPS, Lowering, Stage, performed
from epiflow.compiler.matrices import shared_product
from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.tape import Tape
from epiflow.compiler.terms import MATRIX, ROW, Term
from epiflow.compiler.vectors import Vector, listed, scratch

# Formulas with more operands than this run as loops, whose code does not grow with them.
MOST_UNROLLED = 500
# In a kernel with loops, more results than this are worth a call in place of a copy of the code.
_FEW = 8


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
        if self.size > _FEW and not in_registers():
            return self._called(tuple(sources.items()))
        return self._unrolled(sources)

    @subroutine
    def _called(self, sources: tuple[tuple[str, Vector], ...]) -> Vector:
        return self._unrolled(dict(sources))

    def _unrolled(self, sources: Mapping[str, Vector]) -> Vector:
        values: list[Any] = []
        known: dict[str, Any] = {**sources, STEPS: values, LITERALS: self._lowering.literals}
        for step in self._lowering.steps:
            operands = [known[source][i] for source, i in step.operands]
            if step.table and step.operation == MATRIX:
                x = listed(operands).in_memory()
                values.append(scratch(step.table.size, lanes=x.lanes))
                shared_product(step.table.in_memory(), x, values[-1])
            elif step.operation == ROW:
                values.append(operands[0][step.row])
            else:
                values.append(performed(step.operation, step.table, operands))
        return listed(known[source][i] for source, i in self._results)


def _operands(terms: Sequence[Term], staged: int) -> int:
    count, waiting, seen = len(terms), list(terms), set()
    while waiting and count <= MOST_UNROLLED:
        if (term := waiting.pop()) not in seen and term.rank > staged:
            seen.add(term)
            waiting += term.parts
            count += len(term.parts)
    return count
