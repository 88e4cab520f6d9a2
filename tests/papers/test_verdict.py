import numpy as np
import pytest
import xarray

from epiflow.papers.verdict import Claim, misprint, near, rises


@pytest.mark.parametrize(("third", "falls"), [(999.998, 0), (999.9, 1), (np.nan, 2)])
def test_a_fall_counts_unless_it_is_as_small_as_the_error_of_a_step(third, falls):
    values = xarray.DataArray([1000, 1000, third, 300_000], {"A": [0, 1, 2, 3]})
    assert rises(values, "A") == ("rises", f"falls in {falls} of 3 steps", not falls, "")


def test_what_stays_level_does_not_rise():
    assert not rises(xarray.DataArray([5.0, 5.0, 5.0], {"A": [0, 1, 2]}), "A").holds


@pytest.mark.parametrize(
    ("ours", "reading", "expected"),
    [
        (-1, "", "reproduced"),
        (-1, "it is a mean", "reproduced under a stated reading"),
        (1, "", "a misprint"),
        (2, "", "not reproduced"),
        (2, "it is a mean", "not reproduced"),
    ],
)
def test_neither_a_reading_nor_a_correction_saves_a_claim_that_fails(ours, reading, expected):
    def check(_):
        return misprint(near(-1, ours), near(1, ours), "drop the sign")

    verdict, grounds = Claim("x is −1", "Eq. 1", reading, check).judged(check({}))
    assert verdict == expected
    assert reading in grounds
    assert ("drop the sign" in grounds) == (expected == "a misprint")
