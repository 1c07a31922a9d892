"""A wrong sign, unit or zero is named, with the flags that read the file without it."""

from dataclasses import replace

import numpy as np
import pytest

from qto_rhc_ros.commissioning.fitting.suspects import column_flags, explain
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns


def in_degrees_and_milliseconds(run):
    time = 1e3 * run.time
    return replace(run, time=time, command_time=time, state=np.degrees(run.state))


@pytest.mark.parametrize(
    ("spoil", "cause", "flag"),
    [
        (lambda r: replace(r, effort=-r.effort), "motor of pole has the wrong sign", "effort=-u"),
        (lambda r: replace(r, state=r.state - [np.pi, 0]), "half of a turn", "position=q+pi"),
        (in_degrees_and_milliseconds, "degrees, and the time is in milliseconds", "time=t [ms]"),
    ],
)
def test_a_mistake_in_the_recording_is_named(fitted, recording, pendulum, spoil, cause, flag):
    spoilt = spoil(recording)
    result, _ = fitted(spoilt)
    assert result.is_poor or result.far_off
    ((likeliest, *_),) = explain(result, pendulum.adaptation.box, spoilt, Unknowns.of(pendulum))
    assert cause in likeliest.cause
    assert any(found.endswith(flag) for found in column_flags([likeliest], spoilt))
