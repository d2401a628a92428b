import numpy as np
import pandas as pd
import pytest

from heatloop.core.timebase import STEP, step_index
from heatloop.forecast.prices import AVERAGED, REPEATED, PriceOutlook
from heatloop.series.prices import Prices
from tests.series.samples import utc


def rising(start, days):
    """Prices that differ in every step, so that a value tells where it came from."""
    index = step_index(utc(start), 96 * days)
    return Prices(pd.Series(np.arange(1.0, len(index) + 1), index), "test")


@pytest.mark.parametrize(
    ("now", "published_until"),
    [
        ("2023-06-02 10:45", "2023-06-02 22:00"),
        ("2023-06-02 11:00", "2023-06-03 22:00"),
        ("2023-01-16 11:45", "2023-01-16 23:00"),
        ("2023-03-25 12:00", "2023-03-26 22:00"),
        ("2023-10-28 11:00", "2023-10-29 23:00"),
    ],
)
def test_prices_are_known_once_published_and_repeat_the_day_before_beyond(now, published_until):
    now = utc(now)
    prices = rising(now - 96 * STEP, 4)
    truth = prices.spot_eur_mwh.loc[now:].to_numpy()[:192]
    known = (utc(published_until) - now) // STEP
    ahead, flags = PriceOutlook(prices).ahead(now, 192)
    np.testing.assert_array_equal(ahead[:known], truth[:known])
    np.testing.assert_array_equal(ahead[known:][:96], truth[known:][:96] - 96)
    assert ahead.max() == truth[known - 1]
    assert flags == []
    np.testing.assert_array_equal(PriceOutlook(prices, perfect=True).ahead(now, 192)[0], truth)


def test_a_file_that_has_run_out_gives_named_fallbacks():
    outlook = PriceOutlook(rising("2023-06-01", 2))
    ahead, flags = outlook.ahead(utc("2023-06-03"), 96)
    assert (ahead.tolist(), flags) == (list(range(97, 193)), [REPEATED])
    ahead, flags = outlook.ahead(utc("2023-06-10"), 96)
    assert (set(ahead), flags) == ({96.5}, [AVERAGED])


def test_the_fallback_mean_leaves_out_unpublished_prices():
    ahead, flags = PriceOutlook(rising("2023-06-01", 5)).ahead(utc("2023-06-01"), 96)
    assert (set(ahead[88:]), flags) == ({44.5}, [AVERAGED])


@pytest.mark.parametrize("lost", [None, np.nan, np.inf, 1e9])
def test_prices_that_stop_arriving_are_flagged_and_recover(lost):
    prices = rising("2023-06-01", 5)
    prices.spot_eur_mwh.loc["2023-06-02"] = np.nan
    outlook, now = PriceOutlook(prices), utc("2023-06-02")
    outlook.observe(now, lost)
    ahead, flags = outlook.ahead(now, 96)
    assert (ahead[0], flags) == (1, [REPEATED])
    assert outlook.ahead(utc("2023-06-03 12:00"), 96)[1] == []


@pytest.mark.parametrize("reported", [0.0, -500.0])
def test_the_price_that_the_plant_reports_overrides_the_file(reported):
    outlook, now = PriceOutlook(rising("2023-06-01", 5)), utc("2023-06-02")
    outlook.observe(now, reported)
    assert outlook.ahead(now, 2)[0].tolist() == [reported, 98]


def test_without_any_price_there_is_none_rather_than_zero():
    assert PriceOutlook(None).ahead(utc("2023-06-01"), 96) == (None, [])
