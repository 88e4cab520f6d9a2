"""Chosen precision. A point has the fewest blocks, taken in order, that meet every target.

That depends on the point's own runs alone, and so not on how they were computed or stored.
"""

import math
from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import GROUPS, Records
from epiflow.measures.sets import error_between_sets, set_sums, weighted_jump


class Goal(NamedTuple):
    targets: dict[str, float]  # relative standard errors
    least: int  # blocks
    most: int
    in_sets: bool = False

    def no_sums(self, units: int) -> Array:
        return np.zeros((units, len(self.targets), 2 * GROUPS + 1 if self.in_sets else 3))

    def sums(self, records: Records) -> Array:
        """(unit, target, [runs, sum, sum of squares]), from the records of whole blocks.

        With sets, the last axis has the runs of each, the sum of each, and the weighted jump."""
        parts = []
        for name in self.targets:
            values = records[f"output/{name}"]
            counted = records.get(f"given/{name}", np.ones(values.shape, bool))
            values = np.where(counted, values, 0)
            if self.in_sets:
                jump = weighted_jump(values, counted)
                parts.append(np.column_stack([set_sums(counted), set_sums(values), jump]))
            else:
                parts.append(np.transpose([x.sum(axis=1) for x in (counted, values, values**2)]))
        return np.stack(parts, axis=1)

    def shortfall(self, sums: Array) -> Array:
        """How many times its runs each point needs; NaN if a run has failed."""
        with np.errstate(all="ignore"):
            samples, total, scatter = (_of_sets if self.in_sets else _of_runs)(sums)
            ratio = np.where(scatter == 0, 0, scatter / (total * list(self.targets.values())) ** 2)
        return np.where((samples < 2) & np.isfinite(total), np.inf, ratio).max(axis=-1)

    def is_settled(self, sums: Array, blocks: Array) -> Array:
        may_stop = blocks >= self.least
        if self.in_sets:
            # Sobol points are even only in powers of two. And an error from few sets, looked at
            # after every block, would sooner or later be small by chance.
            may_stop &= blocks & (blocks - 1) == 0
        return may_stop & ~(self.shortfall(sums) > 1) | (blocks >= self.most)

    def expected_blocks(self, sums: Array, blocks: Array) -> Array:
        """In all, for unsettled points. With sets, the variance falls faster than 1/runs."""
        power = 2 / 3 if self.in_sets else 1
        # Until a point has a block, nothing is known of its scatter.
        growth = np.where(blocks, self.shortfall(sums), math.sqrt(self.most / self.least)) ** power
        total = np.nan_to_num(np.where(blocks, blocks, self.least) * growth)
        return total.clip(self.least, self.most)


def _of_runs(sums: Array) -> tuple[Array, Array, Array]:
    """The number of independent samples, their total, and its variance."""
    runs, total, squares = np.moveaxis(sums, -1, 0)
    return runs, total, np.maximum(squares - total**2 / runs, 0) * runs / (runs - 1)


def _of_sets(sums: Array) -> tuple[Array, Array, Array]:
    sizes, totals, jumps = sums[..., :GROUPS], sums[..., GROUPS:-1], sums[..., -1]
    runs, total = sizes.sum(axis=-1), totals.sum(axis=-1)
    error = error_between_sets(totals - sizes * (total / runs)[..., None], sizes, jumps / runs)
    return (sizes > 0).sum(axis=-1), total, (runs * error) ** 2


class Standing(NamedTuple):
    """For each point: the blocks that it has, from the first on, and their sums."""

    blocks: Array
    sums: Array
