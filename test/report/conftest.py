"""Records to draw: a real run of the paper's cart, and a made-up one of a six-joint arm."""

from pathlib import Path

import numpy as np
import pytest

from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.record import Row, RunRecord
from qto_rhc_ros.report.comparison import compare
from qto_rhc_ros.report.view import make_view


@pytest.fixture(scope="session")
def cart_record():
    return read_record(Path(__file__).parents[1] / "records" / "format_1.csv")


@pytest.fixture(scope="session")
def cart_view(cart_record):
    return make_view(cart_record, compare(cart_record, False, lambda text: None), 0.05)


@pytest.fixture(scope="session")
def arm_view():
    """Six joints with awkward names, a URDF that is not here, and a fault from 1.5 s to the end."""
    joints = ["</script><script>alert(1)</script>", r"$\nonsense{$", "_a", "=1+1", "手", "b" * 90]
    config = config_from_parameters(
        {
            "plant.model": "elsewhere/arm.urdf",
            "plant.states": [f"{j}/{kind}" for kind in ("position", "velocity") for j in joints],
            "plant.inputs": [f"{joint}/effort" for joint in joints],
            "plant.angles": [f"{joints[0]}/position"],
            "sample_time": 0.02,
            "min_horizon": 0.1,
            "cost.state_weights": [1.0] * 12,
            "cost.effort_weights": [1.0] * 6,
            "adaptation.box": [0.1] * 12,
        }
    )
    rows = []
    for time in 0.02 * np.arange(75):
        state = np.exp(-4 * time) * np.r_[np.linspace(1, 2, 6), -4 * np.linspace(1, 2, 6)]
        rows.append(Row(time, state, -state[6:], 2 - time, 2.1 - time, 0, 1, "<b>odd</b>", 30.0))
    for time in 0.02 * np.arange(75, 100):
        rows.append(Row(time, np.full(12, np.nan), np.zeros(6), *[np.nan] * 4, "fault", np.nan))
    record = RunRecord.from_rows(config, rows)
    return make_view(record, compare(record, False, lambda text: None), 0.05)
