import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.plants.driven import load_driven_plant


@pytest.fixture
def first_plan():
    """The optimiser for a shipped file with overrides, and its plan from rest at `start`."""

    def plan(name, overrides, start, **data):
        driven = load_driven_plant(load_config(name, overrides))
        optimiser, machine = Optimiser(driven.config, plant=driven.plant), driven.machine
        state = driven.plant.under(np.array(start, float), optimiser.design.hold)
        reach = {"effort_min": machine.effort_min, "effort_max": machine.effort_max}
        return optimiser, Search(optimiser).best_plan(Problem(state, 0.0, 100.0, **reach | data))

    return plan
