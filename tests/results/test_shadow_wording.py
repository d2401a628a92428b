"""The shadow estimate is claimed only where its figures support that."""

import pytest

from heatloop.results.shadow_wording import describe

SOUND = {
    "steps": 960,
    "skipped_steps": 3,
    "missing": {},
    "saving_eur": 50.0,
    "saving_share": 0.125,
    "twin_error_eur": -4.0,
    "plant": {"paid_for_energy_eur": 400.0, "supply_in_band_share": 1.0},
    "controlled": {"supply_in_band_share": 0.9985},
}


def test_a_claim_has_its_amount_its_share_the_error_and_both_supplies():
    assert describe(SOUND) == (
        "In 10.0 days, the controller would have saved about 50.00 EUR net of stored heat, 12.5 % "
        "of the plant's energy bill of 400.00 EUR. On the plant's real commands, the twin is 4.00 "
        "EUR below the metered cost. The controlled twin's supply was in its band 99.85 % of the "
        "time, and the plant's 100.00 %."
    )


def test_a_loss_is_called_one_and_a_short_period_has_a_warning():
    text = describe(SOUND | {"saving_eur": -50.0, "saving_share": None, "steps": 300})
    assert "would have lost about 50.00 EUR net of stored heat." in text
    assert "less than a week" in text


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"twin_error_eur": -50.0}, "error is as large"),
        ({"steps": 200}, "too short"),
        ({"skipped_steps": 960, "missing": dict.fromkeys("abcde", 9)}, "a, b, c and 2 more"),
        ({"controlled": {"supply_in_band_share": 0.9}}, "supplied worse"),
        ({"saving_eur": 2.0, "saving_share": 0.005, "twin_error_eur": 0.1}, "under 1 %"),
    ],
)
def test_no_saving_is_claimed_where_the_figures_do_not_support_it(change, reason):
    text = describe(SOUND | change)
    assert text.startswith("No saving can be claimed")
    assert reason in text
    assert "would have" not in text
