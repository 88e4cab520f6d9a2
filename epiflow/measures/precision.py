"""Chosen precision. A point has the fewest blocks, taken in order, that meet every target.

That depends on the point's own runs alone, and so not on how they were computed or stored.
"""

from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import Records


class Goal(NamedTuple):
    targets: dict[str, float]  # relative standard errors
    least: int  # blocks
    most: int

    def sums(self, records: Records) -> Array:
        """(unit, target, [runs, sum, sum of squares]), from the records of whole blocks."""
        parts = []
        for name in self.targets:
            values = records[f"output/{name}"]
            counted = records.get(f"given/{name}", np.ones(values.shape, bool))
            values = np.where(counted, values, 0)
            parts.append([x.sum(axis=1) for x in (counted, values, values**2)])
        return np.transpose(parts, (2, 0, 1))

    def shortfall(self, sums: Array) -> Array:
        """How many times its runs each point needs; NaN if a run has failed."""
        runs, total, squares = np.moveaxis(sums, -1, 0)
        with np.errstate(all="ignore"):
            scatter = np.maximum(squares - total**2 / runs, 0) * runs / (runs - 1)
            ratio = np.where(scatter == 0, 0, scatter / (total * list(self.targets.values())) ** 2)
        return np.where((runs < 2) & np.isfinite(total), np.inf, ratio).max(axis=-1)

    def is_settled(self, sums: Array, blocks: Array) -> Array:
        return (blocks >= self.least) & ~(self.shortfall(sums) > 1) | (blocks >= self.most)


class Standing(NamedTuple):
    """For each point: the blocks that it has, from the first on, and their sums."""

    blocks: Array
    sums: Array
