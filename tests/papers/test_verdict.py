import numpy as np
import pytest
import xarray

from epiflow.papers.verdict import rises


@pytest.mark.parametrize(("third", "falls"), [(999.998, 0), (999.9, 1), (np.nan, 2)])
def test_a_fall_counts_unless_it_is_as_small_as_the_error_of_a_step(third, falls):
    values = xarray.DataArray([1000, 1000, third, 300_000], {"A": [0, 1, 2, 3]})
    assert rises(values, "A") == ("never falls", f"falls in {falls} of 3 steps", not falls)
