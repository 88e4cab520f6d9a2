"""A kernel's entry point: regular steps, cut where rates demand it or an output looks."""

from typing import NamedTuple

from epiflow.compiler import Memory, Vector, rarely, scratch, subroutine, traced
from epiflow.compiler.values import unknown
from epiflow.engines.kernels import noise
from epiflow.engines.kernels.events import fire_at
from epiflow.engines.kernels.model import STALE, Model, Point, Steps
from epiflow.engines.kernels.watchers import reset_watchers

# Steps whose noise is drawn at once. A point takes them all while its rows are in the L1 cache.
TILE = 32
# Fewer, where a step has so many normals that they would not stay in the cache themselves.
MOST_CHANNELS = 192
# Times closer than this, relative to their size, differ by rounding only.
SAME_TIME = 1e-14
MOST_PIECES = 4000  # the place of a random number has 12 bits for them
INSPECT_EVERY = 8


class Itinerary(NamedTuple):
    """Where one point's steps must end."""

    stops: Memory
    snapshots: Memory
    cuts: Memory  # of all points; each has a stretch that ends in infinity
    next_cut: Memory  # its one element says where this point is


@traced
def advance(
    steps: Steps,
    counts: tuple[int, int, int, int],
    clock: tuple[float, float, float],
    stream: tuple[int, int],
    parameters: Memory,
    stops: Memory,
    cuts: Memory,
    next_cuts: Memory,
    works: Memory,
    snapshots: Memory,
    samples: Memory,
    owed: Memory,
) -> None:
    """Take every point from step `first` to step `last`."""
    model, (first, last, total, stride), (length, stop, ito) = steps.model, counts, clock
    works = works.shaped(works.size, len(model.dynamics.rows), model.scheme.pitch)
    channels = model.channels
    size = max(1, min(TILE, MOST_CHANNELS // (channels or 1)))
    draws = scratch(size + 2, channels, model.lanes)
    if first == 0:
        if channels:
            noise.draw(draws[0], owed, stream, unknown(-1), total)
        for i in range(works.size):
            begin(model, Point(works[i], model.fixed(parameters[i], ito), *stream), draws[0])
            _take_snapshots(model, works[i], snapshots[i], stops[i], -1.0, 0.0)
            if stride:
                _copy_visible(model, works[i], samples[i][0])
    for tile in range(first, last, size):
        after = min(tile + size, last)
        if channels:
            for step in range(tile, after):
                noise.draw(draws[step - tile], owed, stream, step, total)
        for i in range(works.size):
            point = Point(works[i], model.fixed(parameters[i], ito), *stream)
            itinerary = Itinerary(stops[i], snapshots[i], cuts, next_cuts[i:])
            for step in range(tile, after):
                ends = step * length, (step + 1) * length if step + 1 < total else stop
                take_step(steps, point, itinerary, draws, step - tile, step, length, ends)
                if stride and (step + 1) % max(stride, 1) == 0:
                    _copy_visible(model, point.work, samples[i][(step + 1 - first) // stride])


def begin(model: Model, point: Point, normals: Memory) -> None:
    noise.begin(model, point.work, normals)
    reset_watchers(model, point.work)
    if model.events.count:
        fire_at(model, point, 0.0)


@traced
def take_step(
    steps: Steps,
    point: Point,
    itinerary: Itinerary,
    draws: Memory,
    remaining: int,
    step: int,
    length: float,
    ends: tuple[float, float],
) -> None:
    """In pieces, which share out the normals `draws[remaining]`."""
    model, (stops, snapshots, cuts, next_cut) = steps.model, itinerary
    (t, end), piece, spare = ends, 0, draws.size - 2
    middle, is_cut = 0.5 * (t + end), cuts[next_cut[0]] < end
    while t < end:
        limit = middle if model.scheme.halved and t < middle * (1 - SAME_TIME) else end
        if rarely(is_cut):
            while cuts[next_cut[0]] <= t * (1 + SAME_TIME):
                next_cut[0] += 1
            if cuts[next_cut[0]] < limit * (1 - SAME_TIME):
                limit = cuts[next_cut[0]]
        until = _next_jump(model, t, _next_stop(t, limit, stops), point.fixed)
        inspect = step % INSPECT_EVERY == 0 or is_cut
        inspect |= _differ(model, t * (1 - SAME_TIME), t * (1 + SAME_TIME), point.fixed)
        if model.events.count and model.lanes > 1:
            memo = point.work[model.rows.memo]
            inspect, memo[STALE] = inspect | (memo[STALE] != 0), 0.0
        until = steps.end_of_piece(point, t, until, length, inspect)
        if rarely(piece == MOST_PIECES):
            until = end
            for lane in range(model.lanes):
                point.work[model.rows.coarse_step][lane] = 1
        normals = remaining
        if draws.shape[1] and rarely(until < end):
            share, stream = (until - t) / (end - t), (point.seed, point.block)
            noise.split(
                draws[remaining], draws[spare], draws[spare + 1], share, stream, step, piece
            )
            normals, remaining = spare, spare + 1
        steps.take(point, draws[normals], t, until, inspect)
        if model.events.count:
            fire_at(model, point, until)
        _take_snapshots(model, point.work, snapshots, stops, t, until)
        t, piece = until, piece + 1


@traced
def _next_stop(start: float, end: float, stops: Memory) -> float:
    for i in range(stops.size):
        if start * (1 + SAME_TIME) < stops[i] and stops[i] < end * (1 - SAME_TIME):
            end = stops[i]
    return end


def _differ(model: Model, t: float, other: float, fixed: Vector) -> bool:
    return (model.switches(t, fixed) != model.switches(other, fixed)).any()


@traced
def _next_jump(model: Model, start: float, end: float, fixed: Vector) -> float:
    """The first time between `start` and `end` at which a switch changes, by bisection."""
    first = low = start + SAME_TIME * end
    high = end * (1 - SAME_TIME)
    if not (_differ(model, low, high, fixed) and low < high):
        return end
    while high - low > 2.3e-16 * high:
        middle = 0.5 * (low + high)
        if _differ(model, first, middle, fixed):
            high = middle
        else:
            low = middle
    return high


@traced
def _take_snapshots(
    model: Model, work: Memory, snapshots: Memory, stops: Memory, start: float, end: float
) -> None:
    for i in range(stops.size):
        if rarely(start * (1 + SAME_TIME) < stops[i] and stops[i] <= end * (1 + SAME_TIME)):
            _copy_visible(model, work, snapshots[i])


@subroutine
def _copy_visible(model: Model, work: Memory, frame: Memory) -> None:
    for row in range(len(model.dynamics.visible)):
        for first in range(0, model.lanes, model.width):
            model.runs(frame, first)[row] = model.runs(work, first)[row]
