import numpy as np

from heatloop.forecast.history import History


def test_old_readings_are_forgotten_and_never_pass_for_new_ones():
    history = History(None, kept_steps=4)
    for step in (0, 1, 2, 3, 4, 6):
        history.observe(step, 10.0 * step)
    nan = np.nan
    np.testing.assert_array_equal(history.between(0, 9), [nan, 10, nan, 30, 40, nan, 60, nan, nan])
