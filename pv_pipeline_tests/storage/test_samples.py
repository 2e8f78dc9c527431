import numpy as np
import pytest

from pv_pipeline.storage import samples
from pv_pipeline.storage.lake import Lake


@pytest.mark.parametrize("decimals", [0, 3, 6, 9])
@pytest.mark.parametrize("odd", [None, np.nan, 1 / 3, 1e300, 2.0**31, -(2.0**31), -2147483.648, np.inf])
def test_staged_values_come_back_exactly(tmp_path, decimals, odd):
    values = np.random.default_rng(decimals).uniform(-2000, 2000, (300, 150)).round(decimals)
    if odd is not None:
        values[[0, 290], 77] = odd
    lake, times = Lake(tmp_path), np.arange(150) + 1_700_000_000_000_001
    file, (_, place) = samples.write(lake, [(times[:2], times[:2], values[:2, :2]), (times, -times, values)])
    staged, found = samples.StagedMatrix(lake.path(file), place.start, place.rows), np.empty((4, 150))
    staged.read_into(found, [290, 0, 1, 7])
    np.testing.assert_array_equal(found, values[[290, 0, 1, 7]])
    assert (staged.times == times).all() and (staged.lines == -times).all()
    if odd is None or np.isnan(odd):
        assert ((tmp_path / file).stat().st_size < 0.6 * values.nbytes) == (decimals <= 6)
