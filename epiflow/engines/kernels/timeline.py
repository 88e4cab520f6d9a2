"""A kernel's entry point: regular steps, cut where rates demand it or an output looks."""

from typing import TYPE_CHECKING

import numba

from epiflow.arrays import Array
from epiflow.compiler.packs import align_stack
from epiflow.compiler.primitives import OPTIONS, Values, compiled, inline

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        COARSE_ROW,
        HALVED,
        LANES,
        PITCH,
        VISIBLE,
        constants,
        switches,
    )
    from epiflow.engines.kernels.noise import DRAWS, begin, draw, split, steer
    from epiflow.engines.kernels.vector_step import end_of_piece, take_step
    from epiflow.engines.kernels.watchers import reset_watchers

# Steps whose noise is drawn at once. A point takes them all while its rows are in the L1 cache.
TILE = 32
DRAWS_SHAPE = (TILE + 2, DRAWS)
# Times closer than this, relative to their size, differ by rounding only.
SAME_TIME = 1e-14
MOST_PIECES = 4000  # the place of a random number has 12 bits for them
INSPECT_EVERY = 8

SIGNATURE = (
    "void(UniTuple(i8, 4), UniTuple(f8, 3), UniTuple(i8, 2), "
    "f8[:, ::1], f8[:, ::1], f8[::1], i8[::1], f8[:, ::1], "
    "f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])"
)


@numba.njit(cache=True, no_cfunc_wrapper=True, **OPTIONS)
def advance(
    steps: tuple[int, int, int, int],
    clock: tuple[float, float, float],
    stream: tuple[int, int],
    parameters: Array,
    stops: Array,
    cuts: Array,
    next_cuts: Array,
    works: Array,
    snapshots: Array,
    samples: Array,
    draws: Array,
    owed: Array,
) -> None:
    """Take every point from step `first` to step `last`.

    Each point has a stretch of `cuts` that ends in infinity, and `next_cuts` says where it is."""
    align_stack()
    first, last, total, stride = steps
    length, stop, ito = clock
    if first == 0:
        draw(draws[0], stream, -1)
        steer(draws[0], owed, -1, total)
        for point in range(len(works)):
            begin(works[point], draws[0])
            reset_watchers(works[point])
            take_snapshots(works[point], snapshots[point], stops[point], -1.0, 0.0)
            if stride:
                copy_visible(works[point], samples[point, 0])
    for tile in range(first, last, TILE):
        count = min(TILE, last - tile)
        for i in range(count):
            draw(draws[i], stream, tile + i)
            steer(draws[i], owed, tile + i, total)
        for point in range(len(works)):
            work, fixed = works[point], constants(parameters[point], ito)
            for step in range(tile, tile + count):
                t, end = step * length, (step + 1) * length if step + 1 < total else stop
                remaining, piece = draws[step - tile], 0
                middle, is_cut = 0.5 * (t + end), cuts[next_cuts[point]] < end
                while t < end:
                    limit = middle if HALVED and t < middle * (1 - SAME_TIME) else end
                    if is_cut:
                        while cuts[next_cuts[point]] <= t * (1 + SAME_TIME):
                            next_cuts[point] += 1
                        if cuts[next_cuts[point]] < limit * (1 - SAME_TIME):
                            limit = cuts[next_cuts[point]]
                    until = next_jump(t, next_stop(t, limit, stops[point]), fixed)
                    inspect = step % INSPECT_EVERY == 0 or is_cut or jumps_at(t, fixed)
                    until = end_of_piece(work, fixed, t, until, length, inspect)
                    if piece == MOST_PIECES:
                        until = end
                        for lane in range(LANES):
                            work[COARSE_ROW * PITCH + lane] = 1
                    normals = remaining
                    if until < end:
                        normals, share = draws[TILE], (until - t) / (end - t)
                        split(remaining, normals, draws[TILE + 1], share, stream, step, piece)
                        remaining = draws[TILE + 1]
                    take_step(work, normals, fixed, stream, t, until, inspect)
                    take_snapshots(work, snapshots[point], stops[point], t, until)
                    t, piece = until, piece + 1
                if stride and (step + 1) % stride == 0:
                    copy_visible(work, samples[point, (step + 1 - first) // stride])


@inline
def next_stop(start: float, end: float, stops: Array) -> float:
    for stop in stops:
        if start * (1 + SAME_TIME) < stop < end * (1 - SAME_TIME):
            end = stop
    return end


@inline
def jumps_at(t: float, fixed: Values) -> bool:
    return switches(t * (1 - SAME_TIME), fixed) != switches(t * (1 + SAME_TIME), fixed)


@inline
def next_jump(start: float, end: float, fixed: Values) -> float:
    """The first time between `start` and `end` at which a switch changes, by bisection."""
    low, high = start + SAME_TIME * end, end * (1 - SAME_TIME)
    before = switches(low, fixed)
    if high <= low or switches(high, fixed) == before:
        return end
    while high - low > 2.3e-16 * high:
        middle = 0.5 * (low + high)
        if switches(middle, fixed) == before:
            low = middle
        else:
            high = middle
    return high


@inline
def take_snapshots(work: Array, snapshots: Array, stops: Array, start: float, end: float) -> None:
    for i in range(len(stops)):
        if start * (1 + SAME_TIME) < stops[i] <= end * (1 + SAME_TIME):
            copy_visible(work, snapshots[i])


@compiled
def copy_visible(work: Array, frame: Array) -> None:
    for i in range(VISIBLE * PITCH):
        frame[i] = work[i]
