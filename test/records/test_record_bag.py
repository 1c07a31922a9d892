"""A rosbag2 recording of the controller's topics reads as a run record."""

import sys

import numpy as np
import pytest

from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.records.bag import read_bag
from qto_rhc_ros.records.recording import read_recording

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
PARAMETERS = to_parameters(load_config("pendulum"))
EPOCH = 1_700_000_000 * 10**9
BELIEF = {"trust": "0.5", "warning": "flex", "learnt/strength": "0.25", "found/offset": "0.1"}
TIMES = 0.05 * np.arange(20)


def message(kind, *fields):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)


def stamp(time):
    return message("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))


def header(time=0.0):
    return message("std_msgs/Header", stamp(time), "")


def angle(time):
    return 3.0 + 0.5 * time  # passes π, where the sensor wraps


def parameter_event():
    parameters = []
    for name, value in {**PARAMETERS, "use_sim_time": False}.items():
        fields = [False, 0, 0.0, ""]
        fields += [np.zeros(0, kind) for kind in (np.uint8, bool, np.int64, float)] + [[]]
        if isinstance(value, list):
            kind, value = (9, value) if isinstance(value[0], str) else (8, np.array(value))
        else:
            kind = 1 + [bool, int, float, str].index(type(value))
        fields[kind - 1] = value
        content = message("rcl_interfaces/ParameterValue", kind, *fields)
        parameters.append(message("rcl_interfaces/Parameter", name, content))
    node = "/robot/qto_rhc_controller"
    return message("rcl_interfaces/ParameterEvent", stamp(0), node, parameters, [], [])


def run_messages(velocities=True):
    """Yield (time, topic, message): two publishers of states, 20 commands, two statuses."""
    none = np.zeros(0)
    for time in np.arange(-2, 102) / 100:
        wrapped = (angle(time) + np.pi) % (2 * np.pi) - np.pi
        speeds = np.array([7.0, 0.5]) if velocities else none
        for names, *arrays in (
            (["other", "pole"], np.array([9.0, wrapped]), speeds, none),
            (["wheel"], np.ones(1), none, none),
        ):
            state = message("sensor_msgs/JointState", header(time + 1), names, *arrays)
            yield time, "/robot/joint_states", state
    for time in TIMES:
        layout = message("std_msgs/MultiArrayLayout", [], 0)
        command = message("std_msgs/Float64MultiArray", layout, np.array([-time]))
        yield time, "/robot/effort_controller/commands", command
    for time, values in (
        (0.101, {"mode": "adapting", "horizon": "2.5", "epsilon": "0.25", **BELIEF}),
        (0.301, {"mode": "of another node"}),
        (0.751, {"mode": "fault", "horizon": "nan", "epsilon": "nan"}),
    ):
        pairs = [message("diagnostic_msgs/KeyValue", *pair) for pair in values.items()]
        status = message("diagnostic_msgs/DiagnosticStatus", 0, "", "", "", pairs)
        yield time, "/diagnostics", message("diagnostic_msgs/DiagnosticArray", header(), [status])


def write_bag(path, messages, storage="SQLITE3", slowness=1):
    connections = {}
    plugin = rosbag2.StoragePlugin[storage]
    with rosbag2.Writer(path, version=8, storage_plugin=plugin) as writer:
        for time, topic, content in sorted(messages, key=lambda entry: entry[0]):
            kind = content.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            received = EPOCH + round(slowness * time * 1e9)
            writer.write(connections[topic], received, STORE.serialize_cdr(content, kind))
    return path


def assert_is_the_run(record):
    np.testing.assert_allclose(record.time, TIMES, atol=1e-8)
    np.testing.assert_allclose(record.state[:, 0], angle(TIMES), atol=1e-7)
    np.testing.assert_allclose(record.state[:, 1], 0.5, atol=1e-6)
    np.testing.assert_array_equal(record.effort[:, 0], -TIMES)
    assert record.mode.tolist() == [""] * 2 + ["adapting"] * 13 + ["fault"] * 5
    assert np.flatnonzero(np.isfinite(record.horizon)).tolist() == [2]
    assert (record.horizon[2], record.epsilon[2]) == (2.5, 0.25)
    assert record.belief.at(2) == Belief(0.5, "flex", {"strength": 0.25}, {"offset": 0.1})


@pytest.mark.parametrize(("storage", "suffix"), [("SQLITE3", "db3"), ("MCAP", "mcap")])
def test_a_bag_reads_as_a_folder_and_as_a_file(tmp_path, storage, suffix):
    bag = write_bag(tmp_path / "bag", run_messages(), storage)
    assert_is_the_run(read_bag(bag, PARAMETERS))
    assert_is_the_run(read_bag(next(bag.glob(f"*.{suffix}")), PARAMETERS))


def test_velocities_that_were_not_measured_come_from_the_positions(tmp_path):
    bag = write_bag(tmp_path / "bag", run_messages(velocities=False))
    assert_is_the_run(read_bag(bag, PARAMETERS))


def test_states_that_stopped_are_unknown_and_not_held(tmp_path):
    messages = [m for m in run_messages() if m[0] < 0.425 or "joint_states" not in m[1]]
    record = read_bag(write_bag(tmp_path / "bag", messages), PARAMETERS)
    assert np.isfinite(record.state[:9]).all() and np.isnan(record.state[13:]).all()


def test_simulated_time_counts_where_the_bag_has_a_clock(tmp_path):
    ticks = np.arange(-2, 102) / 100
    clock = [(t - 1e-4, "/clock", message("rosgraph_msgs/Clock", stamp(t + 1))) for t in ticks]
    bag = write_bag(tmp_path / "bag", [*clock, *run_messages()], slowness=3)
    assert_is_the_run(read_bag(bag, PARAMETERS))


def test_parameters_come_from_the_bag_where_it_has_them(tmp_path):
    event = (-1.0, "/parameter_events", parameter_event())
    record = read_bag(write_bag(tmp_path / "bag", [event, *run_messages()]))
    assert record.parameters == PARAMETERS


def test_of_two_robots_in_one_bag_the_user_chooses_one(tmp_path):
    ours = list(run_messages())
    other = [(t + 0.003, name.replace("robot", "other"), m) for t, name, m in run_messages()]
    for messages, namespace in ((ours, "robot"), (other, "other")):
        for _, topic, content in messages:
            if topic == "/diagnostics":
                content.status[0].name = f"{namespace}/qto_rhc_controller"
                content.status[0].values[0].value += "?" * (namespace == "other")
    bag = write_bag(tmp_path / "bag", ours + other)
    with pytest.raises(RecordError, match=r"/other/joint_states and /robot/joint_s.*--topic"):
        read_bag(bag, PARAMETERS)
    with pytest.raises(RecordError, match=r"no topic /states .* /robot/joint_states"):
        read_bag(bag, PARAMETERS, ["states"])
    topics = ["/robot/joint_states", "robot/effort_controller/commands"]
    assert_is_the_run(read_bag(bag, PARAMETERS, topics))


def test_a_bag_that_lacks_something_says_what(tmp_path):
    bag = write_bag(tmp_path / "bag", run_messages())
    with pytest.raises(RecordError, match="--config"):
        read_bag(bag)
    with pytest.raises(RecordError, match=r"cart/position; .* pole/position"):
        read_bag(bag, to_parameters(load_config("cart_pendulum")))
    silent = write_bag(tmp_path / "silent", [m for m in run_messages() if "commands" not in m[1]])
    with pytest.raises(RecordError, match=r"effort_controller/commands.*/robot/joint_states"):
        read_bag(silent, PARAMETERS)
    (bag / "metadata.yaml").unlink()
    with pytest.raises(RecordError, match="ros2 bag reindex"):
        read_bag(bag, PARAMETERS)


@pytest.mark.parametrize("name", ["a.mcap", "a.db3"])
def test_a_damaged_bag_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"not a bag" * 100)
    with pytest.raises(RecordError, match="cannot be read"):
        read_bag(tmp_path / name, PARAMETERS)


def test_without_rosbags_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(RecordError, match="pip install rosbags"):
        read_bag(tmp_path)


def test_a_fit_gets_every_state_and_each_command_at_its_own_time(tmp_path):
    bag = write_bag(tmp_path / "bag", run_messages(velocities=False))
    found = read_recording(str(bag), load_config("pendulum").plant)
    np.testing.assert_allclose(found.command_time - found.time[2], TIMES, atol=1e-6)
    np.testing.assert_allclose(np.unwrap(found.state[:, 0]), angle(np.arange(-2, 102) / 100))
    assert np.isnan(found.state[:, 1]).all() and found.effort[:, 0].tolist() == (-TIMES).tolist()


def test_a_bag_with_no_commands_gives_a_fit_its_measured_efforts(tmp_path):
    def state(time):
        arrays = (np.array([value]) for value in (time, 1.0, -time))
        return message("sensor_msgs/JointState", header(time), ["axis"], *arrays)

    bag = write_bag(tmp_path / "bag", [(time, "/joint_states", state(time)) for time in TIMES])
    columns = {f"pole/{kind}": f"axis/{kind}" for kind in ("position", "velocity", "effort")}
    found = read_recording(str(bag), load_config("pendulum").plant, columns)
    np.testing.assert_array_equal(found.effort[:, 0], -found.state[:, 0])
