"""Terms as a function that a kernel can call."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from epiflow.compiler.assembly import in_registers
from epiflow.compiler.lowering import LITERALS, STEPS, Lowering, Stage, Step, performed
from epiflow.compiler.matrices import shared_product
from epiflow.compiler.subroutines import subroutine
from epiflow.compiler.tape import Tape
from epiflow.compiler.terms import MATRIX, ROW, Term
from epiflow.compiler.vectors import Memory, Vector, listed, scratch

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
        if self._tape or (self.size > _FEW and not in_registers()):
            out = scratch(self.size, lanes=max(x.lanes for x in sources.values()))
            self._fill(out, sources)
            return out.read() if in_registers() else out
        return listed(self._unrolled(sources))

    def _fill(self, out: Memory, sources: Mapping[str, Vector]) -> None:
        if self._tape:
            self._tape(out, sources)
        else:
            self._called(out, tuple(sources.items()))

    @subroutine
    def _called(self, out: Memory, sources: tuple[tuple[str, Vector], ...]) -> None:
        for i, x in enumerate(self._unrolled(dict(sources))):
            out[i] = x

    def _unrolled(self, sources: Mapping[str, Vector]) -> Iterator[Any]:
        """Each result as soon as it is known, so that few are kept waiting in registers."""
        values: list[Any] = []
        known: dict[str, Any] = {**sources, STEPS: values, LITERALS: self._lowering.literals}
        for source, position in self._results:
            while source == STEPS and len(values) <= position:
                step = self._lowering.steps[len(values)]
                values.append(_taken(step, known, max(x.lanes for x in sources.values())))
            yield known[source][position]


def _taken(step: Step, known: Mapping[str, Any], lanes: int) -> Any:
    if step.table and step.operation == MATRIX:
        (source, first), count = step.operands[0], len(step.operands)
        if isinstance(known[source], Memory) and step.operands == tuple(
            (source, first + i) for i in range(count)
        ):
            x = known[source][first:]
        else:
            # Each is stored as it is found, or they would all wait in registers.
            x = scratch(count, lanes=lanes)
            for j, (name, i) in enumerate(step.operands):
                x[j] = known[name][i]
        out = scratch(step.table.size, lanes=x.lanes)
        shared_product(step.table.in_memory(), x, out)
        return out
    operands = [known[name][i] for name, i in step.operands]
    if step.operation == ROW:
        return operands[0][step.row]
    return performed(step.operation, step.table, operands)


def _operands(terms: Sequence[Term], staged: int) -> int:
    count, waiting, seen = len(terms), list(terms), set()
    while waiting and count <= MOST_UNROLLED:
        if (term := waiting.pop()) not in seen and term.rank > staged:
            seen.add(term)
            waiting += term.parts
            count += len(term.parts)
    return count
