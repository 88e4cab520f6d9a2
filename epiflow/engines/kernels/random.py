"""Random numbers that are a function of their place: seed, replicate, step and channel.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and normals come from the
Box–Muller transform. The logarithm, sine and cosine are series, since library calls would keep the
loop from being vectorised.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH
from epiflow.compiler.primitives import compiled, from_bits, inline, polynomial, to_bits
from epiflow.engines.base import BLOCK

EVENT_DRAWS = 256

_PAIRS = BLOCK // 2
# The top bit of a place keeps the draws of events apart from those of steps.
_EVENT = 1 << 63
_GOLDEN = 0x9E3779B97F4A7C15
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD
_TWO_TO_THE_52 = 0x4330000000000000
_ARTANH = tuple(2 / (2 * k + 1) for k in range(10))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))


@intrinsic
def philox(_: Any, key: Any, low: Any, high: Any) -> Any:
    """Two random 64-bit words from a 64-bit key and the two halves of a 128-bit counter."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        mask, half = word(0xFFFFFFFF), word(32)

        def halves(x: Any) -> tuple[Any, Any]:
            return builder.and_(x, mask), builder.lshr(x, half)

        (k0, k1), (c0, c1), (c2, c3) = map(halves, args)
        for _ in range(10):
            low0, high0 = halves(builder.mul(c0, word(0xD2511F53)))
            low1, high1 = halves(builder.mul(c2, word(0xCD9E8D57)))
            c0, c1 = builder.xor(builder.xor(high1, c1), k0), low1
            c2, c3 = builder.xor(builder.xor(high0, c3), k1), low0
            k0 = builder.and_(builder.add(k0, word(0x9E3779B9)), mask)
            k1 = builder.and_(builder.add(k1, word(0xBB67AE85)), mask)
        words = [builder.or_(a, builder.shl(b, half)) for a, b in ((c0, c1), (c2, c3))]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(uint64, 2)(uint64, uint64, uint64), emit


@inline
def uniform(bits: int) -> float:
    """Strictly between 0 and 1."""
    return from_bits(bits >> uint64(12) | uint64(_ONE)) - (1 - 2.0**-53)


@inline
def logarithm(x: float) -> float:
    """Of a positive normal number, as x = m·2ᵉ with √½ ≤ m < √2."""
    exponent = (to_bits(x) + uint64(_ONE - _ROOT_HALF)) >> uint64(52)
    m = from_bits(to_bits(x) - (exponent << uint64(52)) + uint64(_ONE))
    e = from_bits(exponent | uint64(_TWO_TO_THE_52)) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    return e * math.log(2) + s * polynomial(s * s, _ARTANH)


@inline
def normal_pair(seed: int, run: int, place: int) -> tuple[float, float]:
    first, second = philox(seed, run, place)
    radius = math.sqrt(-2 * logarithm(uniform(first)))
    half_angle = math.pi * (uniform(second) - 0.5)
    sine = half_angle * polynomial(half_angle * half_angle, _SINE)
    cosine = polynomial(half_angle * half_angle, _COSINE)
    return radius * (cosine - sine) * (cosine + sine), 2 * radius * sine * cosine


@compiled
def fill_normals(out: Array, seed: int, block: int, step: int, piece: int) -> None:
    """A block of standard normals for each channel of `out`, which holds them end to end."""
    for channel in range(len(out) // BLOCK):
        place = uint64(step) << uint64(24) | uint64(piece) << uint64(12) | uint64(channel)
        row = out[channel * BLOCK :]
        for pair in range(_PAIRS):
            row[pair], row[pair + _PAIRS] = normal_pair(seed, block * _PAIRS + pair, place)


@compiled
def fill_event_draws(
    out: Array, noises: int, count: int, seed: int, first_run: int, start: float, first_event: int
) -> None:
    """For a pack of runs and `count` candidate events of the step that begins at `start`.

    Each row of `out` is EVENT_DRAWS long: unit exponentials, uniforms, then each noise's normals.
    """
    place = to_bits(start) | uint64(_EVENT)
    for i in range(count * WIDTH):
        wait, choice = philox(seed, _counter(first_run, first_event, i), place)
        out[i], out[EVENT_DRAWS + i] = -logarithm(uniform(wait)), uniform(choice)
    for noise in range(noises):
        key = uint64(seed) + uint64(noise + 1) * uint64(_GOLDEN)
        for i in range(count * WIDTH):
            normal, _ = normal_pair(key, _counter(first_run, first_event, i), place)
            out[(2 + noise) * EVENT_DRAWS + i] = normal


@inline
def _counter(first_run: int, first_event: int, i: int) -> int:
    event, run = uint64(i) // uint64(WIDTH), uint64(i) % uint64(WIDTH)
    return (uint64(first_event) + event) << uint64(32) | (uint64(first_run) + run)
