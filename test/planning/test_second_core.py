"""Half of a search in a forked copy. It needs a process with one thread, so tests start one."""

import subprocess
import sys
import textwrap
import threading

from qto_rhc_ros.planning.second_core import can_fork

HEAD = """
import os
from qto_rhc_ros.planning import second_core
second_core.can_fork = lambda: True
parent = os.getpid()
"""


def output(program):
    command = [sys.executable, "-c", HEAD + textwrap.dedent(program)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def test_second_call_runs_in_a_copy_that_is_gone_afterwards():
    assert output("""
        ours, theirs = second_core.both(os.getpid, os.getpid)
        print(ours == parent, theirs != parent, os.path.exists(f"/proc/{theirs}"))
    """) == ["True", "True", "False"]


def test_work_of_a_copy_that_dies_is_done_here():
    assert output("""
        print(*second_core.both(int, lambda: 7 if os.getpid() == parent else os._exit(9)))
    """) == ["0", "7"]


def test_first_plan_is_the_same_on_one_core_and_two():
    first, second = output("""
        from qto_rhc_ros import Controller, load_config
        for second_core.can_fork in (lambda: True, lambda: False):
            print(Controller(load_config("pendulum")).step([1.0, 3.0]).value)
    """)
    assert first == second


def test_process_with_another_thread_is_not_forked():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    forked = can_fork()
    done.set()
    assert not forked
