"""Where a filter stops: at the start, and wherever a report begins or ends."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from epiflow.arrays import Array
from epiflow.engines.likelihood.evidence import Evidence
from epiflow.measures.clock import Clock

# Times within this share of a step differ only by how they were written.
_SAME = 1e-4


@dataclass(frozen=True)
class Stations:
    """A slot follows one column's reports. Reports that overlap take further slots."""

    edges: Array  # of the clock's steps, cut at the stations
    positions: Array  # of the stations among those
    times: Array  # of the stations, as they were written
    columns: list[int]  # of each slot
    lasting: list[bool]  # whether each slot's reports cover an interval
    # (station, slot, [count or NaN, the log of its factorial, whether a report begins there])
    counts: Array
    # (report, [station, slot]), in the order of the evidence.
    places: Array

    @classmethod
    def of(cls, evidence: Evidence, clock: Clock) -> Self:
        reports = evidence.reports
        lengths = np.diff(reports[:, :2])
        slack = _SAME * lengths.min(initial=clock.step, where=lengths > 0)
        moments, which = _merged(np.append(reports[:, :2], 0.0), clock.step, slack)
        spans = which[:-1].reshape(-1, 2)
        edges = np.union1d(np.arange(clock.steps) * clock.step, moments)
        slots, columns, lasting = np.empty(len(reports), int), list[int](), list[bool]()
        for column, part in enumerate(evidence.slices):
            own = _apart(spans[part])
            slots[part] = len(columns) + own
            columns += [column] * (own.max() + 1)
            lasting += [bool(lengths[part].any())] * (own.max() + 1)
        counts = np.zeros((len(moments), len(columns), 3))
        counts[..., 0] = np.nan
        counts[spans[:, 1], slots, 0] = reports[:, 2]
        counts[spans[:, 1], slots, 1] = gammaln(np.maximum(reports[:, 2], 0) + 1)
        counts[spans[:, 0], slots, 2] = 1
        places = np.column_stack([spans[:, 1], slots])
        times = moments.copy()
        times[spans[:, 0]], times[spans[:, 1]] = reports[:, :2].T
        return cls(edges, np.searchsorted(edges, moments), times, columns, lasting, counts, places)

    @property
    def reported(self) -> Array:
        """The stations at which a report ends."""
        return np.unique(self.places[:, 0])


def _merged(times: Array, step: float, slack: float) -> tuple[Array, Array]:
    """The distinct times, and which of them each is. One that is near a step's end moves there."""
    nearest = np.round(times / step) * step
    times = np.maximum(np.where(abs(times - nearest) < slack, nearest, times), 0)
    ordered = np.unique(times)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) >= slack]
    return distinct, np.searchsorted(distinct, times, "right") - 1


def _apart(spans: Array) -> Array:
    """For each [first, last] station, the first slot that is free then."""
    busy_until: list[int] = []
    slots = []
    for first, last in spans.tolist():
        free = (i for i, end in enumerate(busy_until) if end <= first and end < last)
        slots.append(slot := next(free, len(busy_until)))
        busy_until[slot : slot + 1] = [last]
    return np.array(slots)
