"""Cutting a grid into pieces that fit in memory, and that netCDF can read or write at once."""

import math

import numpy as np


def slabs(shape: tuple[int, ...], most: int) -> list[slice]:
    """Runs of at most `most` points, each of which is a box in the grid."""
    size = math.prod(shape)
    if size <= max(most, 1):
        return [slice(0, size)]
    inner = 1
    for length in reversed(shape):
        if inner * length > max(most, 1):
            break
        inner *= length
    stride, row = max(1, most // inner) * inner, inner * length
    return [
        slice(start, min(start + stride, first + row))
        for first in range(0, size, row)
        for start in range(first, first + row, stride)
    ]


def box(points: slice, shape: tuple[int, ...]) -> tuple[list[slice], list[int]]:
    """The index and the shape of the box that these consecutive points fill."""
    if not shape:
        return [], []
    low, high = np.unravel_index(points.start, shape), np.unravel_index(points.stop - 1, shape)
    sizes = [int(b - a) + 1 for a, b in zip(low, high, strict=True)]
    assert math.prod(sizes) == points.stop - points.start
    return [slice(int(a), int(a) + size) for a, size in zip(low, sizes, strict=True)], sizes
