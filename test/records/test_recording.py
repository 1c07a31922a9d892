"""A foreign file gives the same recording however it was saved, or says what is unclear."""

import numpy as np
import pytest

from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.record import Row, RunRecord, write_record
from qto_rhc_ros.records.recording import read_recording

CONFIG = load_config("si_pendulum")
TABLE = np.array([[0.0, 1.5, -2.25, 0.5], [0.25, 1.75, 0.5, -0.5], [0.5, 2.5, 0.125, 0.25]])
DEGREES = [1, 180 / np.pi, 180 / np.pi, 1]
HEADER = "time,position,velocity,torque"


def text(header=HEADER, table=TABLE, separator=",", mark="."):
    rows = [separator.join(repr(v).replace(".", mark) for v in row) for row in table.tolist()]
    return "\n".join([header, *rows, ""])


@pytest.fixture
def read(tmp_path):
    def run(content, columns=None, encoding="utf-8"):
        (tmp_path / "run.csv").write_bytes(content.encode(encoding))
        found = read_recording(str(tmp_path / "run.csv"), CONFIG.plant, columns)
        return np.column_stack([found.time, found.state, found.effort])

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        text().rstrip("\n"),
        text().replace("\n", "\r\n"),
        text("TIME;Pole Angle;POLE/VELOCITY;Torque", separator=";", mark=","),
        text("t\tq\tspeed\teffort", separator="\t"),
        text("# time position velocity torque", separator=" "),
        text(f"Pendulum, Tuesday\n\n{HEADER}\ns,rad,rad/s,N·m"),
        text("Time [ms],Position (°),velocity_dps,torque", TABLE * DEGREES * [1e3, 1, 1, 1]),
        text(f"{HEADER}\n[s],[deg],[deg/s],[Nm]", TABLE * DEGREES),
        text(table=TABLE + np.array([1.7e9, 0, 0, 0])),
        text(table=TABLE * [1e3, 1, 1, 1] + np.array([1.7e12, 0, 0, 0])),
    ],
)
def test_a_file_as_people_save_it_is_read_as_meant(read, content, encoding):
    np.testing.assert_allclose(read(content, encoding=encoding), TABLE)


def test_a_column_can_be_named_reversed_converted_and_moved(read):
    table = (TABLE - [0, np.pi, 0, 0]) * DEGREES * [1, -1, 1, 1]
    columns = {"time": "Zeit", "pole/position": "-x-1 [deg]+pi", "pole/velocity": "w [deg/s]"}
    found = read(text("zeit,x-1,w,I", table), columns | {"pole/effort": "i"})
    np.testing.assert_allclose(found, TABLE)


def test_velocities_may_be_missing(read):
    found = read(text("time,position,torque", TABLE[:, [0, 1, 3]]))
    np.testing.assert_array_equal(found, TABLE * [1, 1, np.nan, 1])


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("a,position,velocity,torque", {}, "--column time=HEADER.*a, position"),
        ("time,x,velocity,torque", {}, "--column pole/position=HEADER.*time, x"),
        ("time,angle,ANGLE,torque", {"pole/position": "Angle"}, "2 columns"),
        (HEADER, {"pole/position": "phi"}, "no column 'phi'"),
        (HEADER, {"pole/positon": "position"}, "Did you mean pole/position"),
        (HEADER, {"pole/position": "position [ms]"}, "no unit of a position"),
    ],
)
def test_what_is_unclear_is_named(read, header, columns, cause):
    with pytest.raises(RecordError, match=cause):
        read(text(header), columns)


def test_our_own_record_gives_each_state_the_time_of_its_stamp(tmp_path):
    rows = [Row(r[0], r[1:3], r[3:], 1, 1, 0, 1, "lq", 1, state_age=0.01) for r in TABLE]
    write_record(RunRecord.from_rows(CONFIG, rows), tmp_path / "run.csv")
    found = read_recording(str(tmp_path / "run.csv"), CONFIG.plant)
    np.testing.assert_allclose(found.command_time - found.time, 0.01)
    np.testing.assert_array_equal(found.state, TABLE[:, 1:3])
