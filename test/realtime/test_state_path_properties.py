"""Whatever comes on the state topic, every effort sent is finite and within the limits."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qto_rhc_ros.realtime.joints import JointLayout, JointValues
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.state_table import StateTable

numbers = st.floats() | st.floats(-4, 4) | st.sampled_from([1e6, -1e6, 1e200, 300.0])
arrays = st.lists(numbers, max_size=3)
names = st.lists(st.sampled_from(["pole", "cart", ""]) | st.text(max_size=3), max_size=3)
messages = st.builds(JointValues, names, arrays, arrays, arrays) | st.builds(
    JointValues, st.just(["pole"]), st.tuples(numbers), st.tuples(numbers) | st.just(())
)
offsets = st.just(0.0) | st.floats(-0.3, 0.3) | st.floats(-2e9, 2e9)
jumps = st.just(0.0) | st.sampled_from([0.0, 0.0, 0.0, -0.05, -0.049999, 0.1, -30.0, 30.0])


@settings(max_examples=300)
@given(st.lists(st.tuples(messages, offsets, st.floats(0, 0.1)), max_size=20))
def test_table_hands_on_only_sound_values_in_order_of_time(events):
    table = StateTable(JointLayout(("cart/position", "pole/position", "pole/velocity")), 0.2)
    now, last = 100.0, 99.8
    for message, offset, wait in events:
        now += wait
        table.receive(message, now + offset, now)
        for state, time in table.take(now):
            assert not (abs(state) > 1e6).any()
            assert last - 1e-9 <= time <= now
            last = time
        assert len(table.problem(now)) < 1000


@pytest.fixture(scope="module", params=[False, True], ids=["raw", "filtered"])
def loop(make_loop, request):
    return make_loop({"safety.auto_resume": True, "estimator.enabled": request.param})


@settings(max_examples=15)
@given(events=st.lists(st.tuples(messages, offsets, jumps), min_size=2, max_size=6))
def test_arbitrary_states_give_only_bounded_efforts_and_control_recovers(loop, events):
    def upright():
        return [(JointValues(["pole"], [0.01], [0.0]), loop.now)]

    loop.supervisor.activate()
    assert loop.run(0.4, upright)[-1].mode not in (Mode.WAITING, Mode.FAULT)
    before = len(loop.sent)
    for message, offset, jump in events:
        loop.now += jump
        loop.supervisor.states.receive(message, loop.now + offset, loop.now)
        loop.step(list)
    assert len(loop.sent) >= before + len(events)
    assert all(-1 <= effort <= 1 for (effort,) in loop.sent)
