"""Where steps must be cut, so that nothing in time is stepped over.

What depends on `t` and the parameters alone is examined before the run. Interval arithmetic rules
out long stretches at once, and the rest is divided until each piece is plain. A point whose steps
are short enough already gets no cuts.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.clock import Clock
from epiflow.model import timing
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME, Call, Expression, call, is_linear, names, substituting
from epiflow.model.ranges import value_range
from epiflow.model.system import System

# How closely a cubic must follow a shape: under fixed steps, and under steps that adapt.
FIXED, ADAPTIVE = 1e-4, 1e-2
MOST_CUTS = 200_000

_ROWS_AT_ONCE = 32
# As shares of the run: how closely a change is located, and the nearest that two can be told apart.
_RESOLUTION, _SAME_TIME = 2e-15, 1e-12
_NEGLIGIBLE = 1e-9
_NODES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 7))
_CUBICS = np.vander(_NODES, 4)
_MISFIT = np.eye(len(_NODES)) - _CUBICS @ np.linalg.pinv(_CUBICS)


class Forcing(NamedTuple):
    """What some expressions do in time."""

    parameters: tuple[str, ...]
    switches: tuple[Expression, ...]
    shapes: tuple[Expression, ...]
    tolerance: float

    @classmethod
    def of(
        cls,
        system: System,
        jumping: Iterable[Expression],
        smooth: Iterable[Expression],
        tolerance: float,
    ) -> Self:
        """A shape that also holds the state is taken at the start, with no compartment empty."""
        frozen = system.start | {
            name: call("where", x, x, 1.0) for name, x in system.initial.items()
        }
        parameters = system.parameters
        shapes = map(substituting(frozen), timing.shapes(smooth, parameters))
        switches = timing.switches(jumping, parameters)
        return cls(parameters, tuple(switches), tuple(dict.fromkeys(shapes)), tolerance)

    def cuts(self, clock: Clock, rows: Array) -> tuple[list[Array | None], Array]:
        """The distinct lists of cuts, and which of them each row of parameter values has.

        None stands for more than MOST_CUTS."""
        forcing = self._replace(switches=tuple(x for x in self.switches if not _changes_once(x)))
        used = names(*forcing.switches, *forcing.shapes)
        if not used:
            return [np.empty(0)], np.zeros(len(rows), int)
        matters = np.array([name in used for name in self.parameters], bool)
        distinct, which = np.unique(np.where(matters, rows, 0.0), axis=0, return_inverse=True)
        chunks = np.split(distinct, range(_ROWS_AT_ONCE, len(distinct), _ROWS_AT_ONCE))
        return [x for y in chunks for x in _cuts(forcing, clock, y.tobytes(), len(y))], which

    def jumps(self, clock: Clock, row: Array) -> Array:
        """The times at which a switch changes, in order."""
        examiner = _Examiner(self, clock, row[None])
        return np.sort(np.concatenate([[], *(examiner.changes(x)[1] for x in self.switches)]))


def _changes_once(switch: Expression) -> bool:
    """Or rises steadily, as floor(t / 7) does. The kernels find such changes by bisection."""
    assert isinstance(switch, Call)
    plain = not any(timing.switches([x], names(x) - {TIME}) for x in switch.arguments)
    return plain and all(is_linear(part, {TIME}) for part in switch.arguments)


@functools.lru_cache(maxsize=256)
def _cuts(forcing: Forcing, clock: Clock, data: bytes, count: int) -> list[Array | None]:
    """Cached, since a fit asks for the same ones thousands of times."""
    rows = np.frombuffer(data).reshape(count, len(forcing.parameters))
    examiner = _Examiner(forcing, clock, rows)
    with np.errstate(all="ignore"):
        found = [*map(examiner.between_changes, forcing.switches)]
        found += map(examiner.along, forcing.shapes)
    row, time = (np.concatenate(part) for part in zip(*found, strict=True))
    return [None if examiner.failed[i] else np.unique(time[row == i]) for i in range(count)]


class _Examiner:
    """Intervals of many points at once, as arrays of each one's row, start and end."""

    def __init__(self, forcing: Forcing, clock: Clock, rows: Array) -> None:
        self._forcing, self._stop, self._step, self._rows = forcing, clock.stop, clock.step, rows
        self.failed = np.zeros(len(rows), bool)

    def changes(self, switch: Expression) -> tuple[Array, Array]:
        """The row and the time of each, in order."""
        row = np.arange(len(self._rows))
        start, width = np.zeros(len(row)), self._stop
        end = start + width
        while width > _RESOLUTION * self._stop and len(row):
            edges = start[:, None] + (end - start)[:, None] * np.linspace(0, 1, 9)
            edges[:, -1], width = end, width / 8
            row, start, end = row.repeat(8), edges[:, :-1].ravel(), edges[:, 1:].ravel()
            low, high = value_range(switch, self._values(row), (start, end))
            live = low < high
            if (crowded := self._crowded(row[live])[row]).any():
                # Ranges can stay loose where two sides are equal. There the ends must decide.
                ends = (evaluate(switch, {**self._values(row), TIME: x}) for x in (start, end))
                live &= ~crowded | np.not_equal(*ends)
                self.failed |= self._crowded(row[live], MOST_CUTS // 2)
            live &= ~self.failed[row]
            row, start, end = row[live], start[live], end[live]
        is_new = (np.diff(row, prepend=-1) != 0) | (
            np.diff(end, prepend=0) > _SAME_TIME * self._stop
        )
        return row[is_new], end[is_new]

    def between_changes(self, switch: Expression) -> tuple[Array, Array]:
        """A cut between any two changes within one step, which would otherwise cancel."""
        row, time = self.changes(switch)
        steps, slack = time / self._step, _SAME_TIME * self._stop / self._step
        on_edge = self._on_edge(time)
        together = np.floor(steps[:-1] + slack) + 1 >= steps[1:] - slack
        together &= (row[:-1] == row[1:]) & ~(on_edge[:-1] & on_edge[1:])
        return row[1:][together], ((time[:-1] + time[1:]) / 2)[together]

    def along(self, shape: Expression) -> tuple[Array, Array]:
        row, start, end = self._smooth_stretches(shape)
        size, cuts = np.zeros(len(self._rows)), [(row[:0], start[:0])]
        while len(row):
            rough = self._is_rough(shape, row, start, end, size)
            rough &= end - start > 100 * _SAME_TIME * self._stop
            row, start, end = row[rough], start[rough], end[rough]
            middle = (start + end) / 2
            # A stretch of several steps is divided where one of them ends, which needs no cut.
            edge = np.round(middle / self._step) * self._step
            slack = _SAME_TIME * self._stop
            at_edge = (start + slack < edge) & (edge < end - slack)
            middle = np.where(at_edge, edge, middle)
            cuts.append((row[~at_edge], middle[~at_edge]))
            self.failed |= self._crowded(np.concatenate([x for x, _ in cuts]))
            kept = np.tile(~self.failed[row], 2)
            pairs = ((row, row), (start, middle), (middle, end))
            row, start, end = (np.concatenate(pair)[kept] for pair in pairs)
        return np.concatenate([x for x, _ in cuts]), np.concatenate([x for _, x in cuts])

    def _smooth_stretches(self, shape: Expression) -> tuple[Array, Array, Array]:
        every = np.arange(len(self._rows))
        marks = [(every, np.zeros(len(every))), (every, np.full(len(every), self._stop))]
        marks += map(self.changes, timing.switches([shape], self._forcing.parameters))
        row, time = (np.concatenate(part) for part in zip(*marks, strict=True))
        order = np.lexsort((time, row))
        row, time, slack = row[order], time[order], _SAME_TIME * self._stop / 2
        kept = (row[:-1] == row[1:]) & (np.diff(time) > 4 * slack)
        return row[1:][kept], time[:-1][kept] + slack, time[1:][kept] - slack

    def _is_rough(
        self, shape: Expression, row: Array, start: Array, end: Array, size: Array
    ) -> Array:
        """`size` is the largest value that each row has shown so far, and is updated."""
        values, times = self._values(row), start + (end - start) * _NODES[:, None]
        samples = np.broadcast_to(evaluate(shape, {**values, TIME: times}), times.shape)
        low, high = value_range(shape, values, (start, end))
        local, spread = np.abs(samples).max(axis=0), np.ptp(samples, axis=0)
        np.maximum.at(size, row, np.nan_to_num(local, posinf=0))
        floor = _NEGLIGIBLE * size[row]
        # Summed term by term, so that a row's last bit does not depend on the others.
        misfit = np.abs((_MISFIT[:, :, None] * samples).sum(axis=1)).max(axis=0)
        # Within a step that is being cut anyway, a few more cuts cost little.
        tolerance = self._forcing.tolerance * np.where(end - start < 0.75 * self._step, 0.03, 1)
        is_curved = misfit > np.minimum(tolerance * size[row], spread / 50) + floor
        hides_something = high - low > 3 * spread + local / 4 + floor
        # Where a shape is undefined throughout, the run either fails or does not use it.
        is_finite = np.isfinite(samples)
        in_part = is_finite.any(axis=0) & ~is_finite.all(axis=0) & (end - start > self._step)
        return is_curved | hides_something | in_part

    def _on_edge(self, time: Array) -> Array:
        return np.abs(time - np.round(time / self._step) * self._step) < _SAME_TIME * self._stop

    def _crowded(self, row: Array, most: int = MOST_CUTS) -> Array:
        return np.bincount(row, minlength=len(self._rows)) > most

    def _values(self, row: Array) -> Mapping[str, Array]:
        return dict(zip(self._forcing.parameters, self._rows[row].T, strict=True))
