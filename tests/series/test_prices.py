import numpy as np
import pytest

from heatloop.core.errors import InputError
from heatloop.series.prices import complete_prices, read_prices
from tests.series.samples import utc, write_smard

START = utc("2023-06-01")
HOURLY_EUR_MWH = np.tile(80 + 60 * np.sin(np.arange(24) * np.pi / 6), 4).round(2)


def prices_without(tmp_path, hours):
    given = HOURLY_EUR_MWH.copy()
    given[hours] = np.nan
    return read_prices(write_smard(tmp_path / "prices.csv", START, given))


def test_a_short_gap_follows_the_usual_day_and_is_reported(tmp_path):
    spot, remarks = complete_prices(prices_without(tmp_path, slice(25, 29)), START, 192, False)
    np.testing.assert_allclose(spot, np.repeat(HOURLY_EUR_MWH[:48], 4))
    assert remarks == ["spot price: filled 1 short gap, 4 h in all"]


def test_a_long_gap_is_refused_by_name_unless_filling_is_allowed(tmp_path):
    prices = prices_without(tmp_path, slice(24, 48))
    with pytest.raises(InputError, match=r"price is missing from 2023-06-02T00.*--fill-gaps"):
        complete_prices(prices, START, 192, False)
    spot, (remark,) = complete_prices(prices, START, 192, True)
    np.testing.assert_allclose(spot, np.repeat(HOURLY_EUR_MWH[:48], 4))
    assert "long gap" in remark


def test_a_run_beyond_the_file_is_refused_even_when_filling_is_allowed(tmp_path):
    with pytest.raises(InputError, match=r"not within the prices.*to 2023-06-05T00:00:00Z"):
        complete_prices(prices_without(tmp_path, []), START, 4 * 96 + 1, True)
