"""Which changes of the turn that an angle stops at call for caution."""

import numpy as np
import pytest

from qto_rhc_ros.control.overshoot import Overshoots


@pytest.mark.parametrize(
    ("turns", "caution"),
    [
        ([0, 0, 0], 0),
        ([0, 3, 3], 0),
        ([0, -1, 0, -1, 0], 0),
        ([0, 1, 1, 2], 0.3),
        ([5, 4, 3, 4], 0.3),
        ([0, 1, 2, 3, 4, 5], 0.5),
    ],
)
def test_only_a_target_that_moves_on_twice_in_one_direction_does(turns, caution):
    overshoots = Overshoots()
    for turn in turns:
        overshoots.note(np.array([0.4, 2 * np.pi * turn]))
    assert overshoots.caution == caution
    overshoots.forget()
    overshoots.note(np.zeros(2))
    assert overshoots.caution == 0
