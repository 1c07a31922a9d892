"""Checking and merging joint states, with no control law behind them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qto_rhc_ros.errors import StateError
from qto_rhc_ros.realtime.joints import JointLayout, JointValues
from qto_rhc_ros.realtime.state_table import StateTable

NAN = math.nan
LAYOUT = JointLayout(("cart/position", "pole/position", "cart/velocity", "pole/velocity"))
CLEAN = JointValues(["cart", "pole"], [1.0, 2.0], [3.0, 4.0])


@pytest.fixture
def table():
    return StateTable(LAYOUT, timeout=0.2)


@pytest.mark.parametrize(
    "message",
    [
        CLEAN,
        JointValues(["pole", "gripper", "cart"], [2.0, NAN, 1.0], [4.0, 1e200, 3.0]),
        JointValues(["cart", "pole"], [1.0, 2.0], [3.0, 4.0], [NAN, NAN]),
        JointValues(["cart", "pole"], [1.0, 2.0], [3.0, 4.0], [0.0]),
    ],
)
def test_order_spare_joints_and_unused_efforts_change_nothing(table, message):
    table.receive(message, 9.99, 10.0)
    ((state, time),) = table.take(10.0)
    assert (state.tolist(), time) == ([1, 2, 3, 4], 9.99)
    assert (table.problem(10.0), table.dropped, table.shared_topic) == ("", 0, False)


def test_joints_from_two_publishers_keep_their_own_ages(table):
    table.receive(JointValues(["pole"], [2.0], [4.0]), 10.0, 10.0)
    table.receive(JointValues(["cart"], [1.0], [3.0]), 9.9, 10.0)
    (cart, cart_time), (pole, pole_time) = table.take(10.0)
    assert (cart_time, pole_time) == (9.9, 10.0)
    assert_array_equal([cart, pole], [[1, NAN, 3, NAN], [NAN, 2, NAN, 4]])
    assert table.shared_topic
    assert table.problem(10.05) == ""
    assert table.problem(10.15) == "stale states: none of [cart/position] for 0.25 s"


@pytest.mark.parametrize("velocity", [[], [NAN, NAN]])
def test_positions_alone_are_enough(table, velocity):
    table.receive(JointValues(["cart", "pole"], [1.0, 2.0], velocity), 10.0, 10.0)
    assert (table.problem(10.0), table.dropped) == ("", 0)
    assert table.unmeasured() == ["cart/velocity", "pole/velocity"]


def test_velocity_without_its_position_must_be_measured():
    table = StateTable(JointLayout(("wheel/velocity",)), timeout=0.2)
    table.receive(JointValues(["wheel"], [1.0]), 10.0, 10.0)
    assert "wheel/velocity" in table.problem(10.0)


@pytest.mark.parametrize("bad", [NAN, math.inf, -math.inf, 1e200])
def test_bad_position_is_dropped_and_counted(table, bad):
    table.receive(CLEAN, 10.0, 10.0)
    table.take(10.0)
    table.receive(JointValues(["cart", "pole"], [1.5, bad], [3.0, 4.0]), 10.01, 10.01)
    ((state, _),) = table.take(10.01)
    assert_array_equal(state, [1.5, NAN, 3, NAN])
    assert (table.dropped, table.problem(10.01)) == (1, "")


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (JointValues(["cart", "Pole"], [1.0, 2.0]), ["[pole/position]", "[cart, Pole]"]),
        (JointValues(["cart", "pole"], [1.0]), ["expected 2 position values", "got 1"]),
        (JointValues(["cart", "pole"], [1.0, 2.0], [3.0]), ["expected 2 velocity values"]),
        (JointValues(["cart", "pole", "pole"], [1.0, 2.0, 3.0]), ["expected pole once"]),
    ],
)
def test_problem_names_what_was_expected_and_what_came(table, message, words):
    table.receive(message, 10.0, 10.0)
    assert all(word in table.problem(10.0) for word in words)


def test_zero_stamp_counts_as_the_arrival(table):
    table.receive(CLEAN, 0.0, 10.0)
    assert table.take(10.01)[0][1] == 10.0


@pytest.mark.parametrize(("offset", "words"), [(3.5, "3.50 s ahead"), (-7.0, "7.00 s behind")])
def test_stamps_from_another_clock_are_refused_with_the_offset(table, offset, words):
    table.receive(CLEAN, 10.0 + offset, 10.0)
    assert table.take(10.0) == []
    assert words in table.problem(10.0)


def test_stamp_slightly_ahead_is_never_handed_on_as_the_future(table):
    table.receive(CLEAN, 10.03, 10.0)
    assert table.take(10.01)[0][1] == 10.01


def test_of_a_burst_only_the_newest_is_taken_and_only_once(table):
    for index in [*range(50), 20]:
        time = 10 + index / 1000
        table.receive(JointValues(["cart", "pole"], [index, index]), time, 10.05)
    ((state, _),) = table.take(10.05)
    assert state[0] == 49
    assert table.take(10.06) == []


def test_packing_and_unpacking_agree():
    assert LAYOUT.pack(np.array([1.0, 2.0, 3.0, 4.0])) == JointValues(
        ["cart", "pole"], [1, 2], [3, 4], []
    )
    assert LAYOUT.pack(np.array([1.0, 2.0, NAN, NAN])).velocity == []


def test_goal_message_moves_only_the_positions_that_it_names():
    goal = LAYOUT.with_positions(np.array([1.0, 2, 0, 0]), JointValues(["x", "cart"], [9.0, 0.5]))
    assert goal.tolist() == [0.5, 2, 0, 0]


@pytest.mark.parametrize(
    "message",
    [JointValues(["other"], [1.0]), JointValues(["cart"], [NAN]), JointValues(["cart"])],
)
def test_goal_message_without_a_usable_position_is_refused(message):
    with pytest.raises(StateError, match="cart"):
        LAYOUT.with_positions(np.zeros(4), message)


def test_states_declared_unmeasured_are_not_waited_for_and_not_read():
    states = ("motor/position", "link/position", "motor/velocity", "link/velocity")
    table = StateTable(JointLayout(states, unmeasured=states[1::2]), timeout=0.2)
    table.receive(JointValues(["motor"], [1.0], [2.0]), 5.0, 5.0)
    assert (table.problem(5.0), table.unmeasured(), table.shared_topic) == ("", [], False)
    table.receive(JointValues(["motor", "link"], [1.0, 7.0], [2.0, 7.0]), 5.1, 5.1)
    ((values, _),) = table.take(5.1)
    assert np.isnan(values).tolist() == [False, True, False, True]
