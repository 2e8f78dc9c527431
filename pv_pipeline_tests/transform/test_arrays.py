import warnings

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_equal

from pv_pipeline.base import arrays
from pv_pipeline.transform.signals.runs import split_runs


@pytest.mark.parametrize("shape", [(0, 9), (1, 50), (2, 50), (3, 50), (6, 50), (4, 3, 20)])
def test_the_median_is_numpys_nanmedian(shape):
    random = np.random.default_rng(0)
    values = np.where(random.random(shape) < 0.5, nan, random.random(shape))
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanmedian(values, axis=0)
    assert_equal(arrays.median(values), expected)


@pytest.mark.parametrize(("values", "expected"), [([1, 2], 3), ([1, nan], 1), ([nan], nan), ([], nan)])
def test_a_total_is_unknown_only_if_every_value_is(values, expected):
    assert_equal(arrays.total(np.array(values, float)), expected)
    assert_equal(arrays.total(np.array([values, values], float), axis=1), [expected, expected])


def test_a_ratio_needs_a_positive_divisor():
    below, expected = [2, 0, -1, nan], [0.5, nan, nan, nan]
    assert_equal(arrays.ratio(1, np.array(below)), expected)
    assert_equal([arrays.ratio(1, one) for one in below], expected)


def test_the_first_known_value_wins():
    assert_equal(arrays.first_known(np.array([1, nan, nan]), np.array([2, 2, nan]), 3), [1, 2, 3])


def test_a_run_is_ended_by_a_contradiction_and_not_by_a_gap():
    states = np.array(list("xx.x-x"))
    assert [run.tolist() for run in split_runs(states == "x", states == "-")] == [[0, 1, 3], [5]]
    assert split_runs(states == "y", states == "-") == []
