"""The controller and the robot on two hosts: network namespaces joined only to each other."""

import os
import re
import shutil
import subprocess
import uuid

import pytest

LOSS = """
table inet lossy {
    chain input {
        type filter hook input priority 0;
        iifname "link" numgen random mod 100 < 10 counter drop
    }
}
"""
# Without this, Fast DDS would go round the link through shared memory.
OVER_THE_LINK = ("env", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")


def run(*command, text=None):
    return subprocess.run(command, input=text, check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    """The names of two namespaces, each of which drops a tenth of the packets from the other."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("network namespaces need root, ip and nft")
    names, made = [f"qto_rhc_{uuid.uuid4().hex[:8]}" for _ in range(2)], []
    try:
        for name in names:
            run("ip", "netns", "add", name)
            made.append(name)
        pair = ("type", "veth", "peer", "name", "link", "netns", names[1])
        run("ip", "-n", names[0], "link", "add", "name", "link", *pair)
        for number, name in enumerate(names, 1):
            run("ip", "-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "link")
            for device in ("lo", "link"):
                run("ip", "-n", name, "link", "set", "dev", device, "up")
            run("ip", "-n", name, "route", "add", "224.0.0.0/4", "dev", "link")
            run("ip", "netns", "exec", name, "nft", "-f", "-", text=LOSS)
        yield names
    finally:
        for name in made:
            run("ip", "netns", "delete", name)


def test_swings_up_over_a_lossy_link_and_the_guard_acts_when_it_is_cut(hosts, rig, patient):
    desk, robot = (("ip", "netns", "exec", host, *OVER_THE_LINK) for host in hosts)
    rig.environment.pop("ROS_LOCALHOST_ONLY", None)
    # The controller waits until it has found the plant, but can't tell if the plant has found it.
    # A plant that stands still at full effort is rightly a fault, so it must resume by itself.
    config = patient({"safety.auto_resume": True, "safety.require_guard": True})
    guard = rig.start("guard", config, prefix=robot)
    plant = rig.run("benchmarks.ros.plant", "pendulum", prefix=robot)
    controller = rig.start("controller", config, prefix=desk)

    def is_up():
        log = plant.table()
        return len(log) > 20 and abs(log[-20:, 3:]).max() < 0.05

    rig.until(lambda: is_up() and "now guards" in guard.stderr.read_text())
    assert not plant.table()[:, 1].any(), "the guard fought a live controller"
    for side in (desk, robot):
        assert int(re.findall(r"packets (\d+)", run(*side, "nft", "list", "ruleset"))[0]) > 10

    run(*robot, "nft", "add", "rule", "inet", "lossy", "input", "iifname", "link", "drop")
    run(*desk, "nft", "add", "rule", "inet", "lossy", "input", "iifname", "link", "drop")
    rig.until(lambda: plant.table()[-1, 1] and "stale states" in controller.stderr.read_text())
    assert plant.table()[-1, 2] == 0.125
