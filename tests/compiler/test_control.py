"""A traced function computes what it does as plain Python."""

import numpy as np
import pytest

from epiflow.compiler import Compiled, anywhere, scratch, subroutine, traced


@traced
def collatz(n):
    steps = 0
    while n != 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        steps += 1
    return steps


@traced
def first_divisor(n):
    for k in range(2, n):
        if k * k > n:
            break
        if k > 2 and not k % 2:
            continue
        if n % k == 0:
            return k
    return n


@traced
def fibonacci(n):
    pair = (0, 1)
    for _ in range(n):
        pair = (pair[1], pair[0] + pair[1])
    return pair[0]


@traced
def widening(n):
    """Whole numbers turn real within nested loops, one of which runs backward."""
    total = 0
    for i in range(n, 0, -2):
        for weight in (1, 2, 3):
            if weight == i:
                break
            total += max(weight / i, 0.1) + min(int(i / 3), 2)
    return total


@subroutine
def halved_and_sign(x):
    if x > 9 or x < 3:
        return x / 2, True
    return x, False


@traced
def calling(n):
    (a, flag), (b, _) = halved_and_sign(n), halved_and_sign(n * 1.5)
    return a + b if flag else a - b


@pytest.mark.parametrize("function", [collatz, first_divisor, fibonacci, widening, calling])
def test_branches_and_loops(function):
    @traced
    def kernel(out):
        for i in range(out.size):
            out[i] = function(i + 1)

    out = np.empty(50)
    Compiled(kernel)(out)
    assert out == pytest.approx([function(n) for n in range(1, 51)], rel=1e-14)


def test_a_pack_loops_until_its_last_lane_is_done():
    @traced
    def kernel(x):
        for first in range(0, 16, x.packs(0).lanes):
            value, count = x.packs(first)[0], 0
            while anywhere(value > 1):
                value, count = value / 2, count + (value > 1) * 1.0
            x.packs(first)[0] = count

    x = np.arange(1.0, 17)[None] ** 3
    expected = np.ceil(np.log2(x))
    Compiled(kernel)(x)
    np.testing.assert_array_equal(x, expected)


@traced
def branching_on_a_pack(x):
    if x.packs(0)[0] > 0:
        x[0][0] = 1


def branching_untraced(x):
    if x[0][0] > 0:
        x[0][0] = 1


@traced
def rebinding_a_vector(x):
    kept = scratch(2)
    for _ in range(3):
        kept = kept + 1


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (branching_on_a_pack, TypeError, "use `select` or `anywhere`"),
        (branching_untraced, TypeError, "make the caller @traced"),
        (rebinding_a_vector, NameError, "kept"),
    ],
)
def test_what_cannot_be_traced_is_refused_at_its_line(function, error, message):
    with pytest.raises(error, match=message) as caught:
        Compiled(function)(np.zeros((1, 16)))
    assert error is TypeError or caught.traceback[-1].statement.lines[0].endswith("kept + 1")
