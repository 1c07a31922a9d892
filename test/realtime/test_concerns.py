"""Warnings of a controller that runs."""

from qto_rhc_ros.realtime.concerns import concerns


def kinds(loop):
    return set(concerns(loop.supervisor, loop.config.sample_time))


def test_states_slower_than_the_steps_are_named_until_they_are_fast_again(make_loop):
    loop = make_loop()
    loop.run(1)
    for _ in range(100):  # a paused clock
        loop.supervisor.states.take(loop.now)
    assert kinds(loop) == set()
    for _ in range(40):
        loop.step()
        loop.run(0.1, list)
    assert "20 a second" in concerns(loop.supervisor, 0.05)["states"]
    loop.run(4)
    assert "states" not in kinds(loop)


def test_late_plans_are_named(make_loop):
    loop = make_loop()
    loop.run(1)
    loop.solver.hanging = True
    loop.run(1)
    assert kinds(loop) == {"plans"}
