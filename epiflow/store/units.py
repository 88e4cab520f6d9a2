"""Units of work, and their keys."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING

import numpy as np

from epiflow.arrays import Array

if TYPE_CHECKING:
    from epiflow.sweep.study import Study

# Within a task, a unit is one point (a hash of all its parameter values) and one block.
UNIT = np.dtype([("block", ">u4"), ("runs", ">u4"), ("point", "V16")])
# The same bytes as a string, which NumPy can sort and search.
KEY = np.dtype(f"S{UNIT.itemsize}")

_ROWS_AT_ONCE = 50_000


def unit_keys(study: Study, most_blocks: int | None = None) -> Array:
    """The key of every unit, block by block, and within a block point by point."""
    size, blocks = study.grid.size, study.blocks[:most_blocks]
    units = np.empty((len(blocks), size), UNIT)
    for start in range(0, size, _ROWS_AT_ONCE):
        points = np.arange(start, min(start + _ROWS_AT_ONCE, size))
        units["point"][:, points] = point_hashes(study.grid.rows(points))
    units["block"], units["runs"] = np.transpose(blocks)[:, :, None]
    return units.ravel().view(KEY)


def point_hashes(rows: Array) -> Array:
    rows = np.ascontiguousarray(rows, dtype="<f8")
    hashes = b"".join([hashlib.blake2b(row, digest_size=16).digest() for row in rows])
    return np.frombuffer(hashes, dtype=UNIT["point"])
