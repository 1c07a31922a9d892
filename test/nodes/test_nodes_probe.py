"""The probe moves a machine over DDS, and leaves the safe effort however it ends."""

import signal

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.records.reading import read_record

SAFE = 0.125


def start(rig, lockstep):
    changes = {"simulator.lockstep": lockstep, "safety.effort": SAFE, "safety.state_timeout": 1.5}
    flags = [f"--set={name}={value}" for name, value in changes.items()]
    rig.ignore_commands()
    rig.start("simulator", load_config("cart_pole", changes))
    out = rig.folder / "probe.csv"
    command = ["probe", "cart_pole", *flags, "--duration=10", f"--out={out}", "--robot"]
    return rig.run("qto_rhc_ros.cli", *command), out


def test_the_probe_records_a_bounded_motion(rig):
    probe, out = start(rig, lockstep=True)
    rig.until(lambda: probe.process.poll() is not None)
    assert probe.process.returncode == 0, probe.stderr.read_text()
    record = read_record(out)
    assert record.time[-1] == pytest.approx(10, abs=0.1)
    assert 0.01 < np.abs(record.state[:, 0]).max() < 0.25


def test_an_interrupted_probe_comes_to_rest_and_keeps_its_record(rig):
    from std_msgs.msg import Float64MultiArray

    probe, out = start(rig, lockstep=False)
    states = rig.listen(pytest.importorskip("sensor_msgs.msg").JointState, "joint_states")
    rig.until(lambda: states)
    commands = rig.listen(Float64MultiArray, "effort_controller/commands")
    rig.until(lambda: len(commands) > 5)
    probe.process.send_signal(signal.SIGINT)
    rig.until(lambda: probe.process.poll() is not None and commands[-1].data[0] == SAFE)
    assert read_record(out).mode[[0, -1]].tolist() == ["probing", "fault"]
