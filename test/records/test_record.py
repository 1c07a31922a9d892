"""A record is written without loss, and opens again after a crash or a spreadsheet."""

import csv
import io
import math
import os
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qto_rhc_ros.config.loading import config_from_parameters, load_config
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.records.format import comment_lines, parse_comment
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.record import RecordWriter, Row, RunRecord, parse_row, write_record

COLUMNS = ("time", "state", "effort", "horizon", "value", "epsilon", "rho", "mode", "step_ms")
CONFIG = load_config("pendulum", {"estimator.learn": ["strength"]})
WARNING = '-A lag of 2 δ; declare "drive.lag", or fit.'


def make_rows(count=5, states=2):
    random = np.random.default_rng(1)
    rows = []
    for k in range(count):
        state, effort = random.normal(size=states) * 10.0 ** (-3 * k), random.normal(size=1)
        found = {"pole/position offset": 0.05, "delay": k / 8} if k > 1 else {}
        belief = Belief(1 - k / 8, "Declare drive.lag" * (k == 3), {"strength": k / 3}, found, k)
        numbers = 3.0, 4 / 3, 0.0, 1600.0
        rows.append(Row(0.05 * k, state, effort, *numbers, "adapting", 12.25, 0.002, belief))
    return [*rows[:-1], replace(rows[-1], value=math.nan, mode="fault", belief=None)]


RECORD = RunRecord.from_rows(CONFIG, make_rows())


def assert_same(found, expected):
    assert (found.states, found.inputs) == (expected.states, expected.inputs)
    assert found.parameters == expected.parameters
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)
    np.testing.assert_array_equal(found.state_age, expected.state_age)
    assert [row.belief for row in found.rows()] == [row.belief for row in expected.rows()]


@pytest.fixture
def path(tmp_path):
    write_record(RECORD, tmp_path / "run.csv")
    return tmp_path / "run.csv"


def resave(text, separator=",", decimal=".", quoting=csv.QUOTE_MINIMAL, opened_with=","):
    """Save as a spreadsheet does: every row is as wide as the widest."""
    rows = list(csv.reader(io.StringIO(text), delimiter=opened_with))
    width = max(map(len, rows))
    saved = io.StringIO()
    writer = csv.writer(saved, delimiter=separator, quoting=quoting)
    for row in rows:
        if row[0][0].isdigit():
            row = [re.sub(r"(?<=\d)e-", "E-", cell) for cell in row]
            row = [c.replace(".", decimal) if re.fullmatch(r"[-\d.E]+", c) else c for c in row]
        writer.writerow(row + [""] * (width - len(row)))
    return saved.getvalue()


def test_every_digit_and_parameter_comes_back(path):
    record = read_record(path)
    assert_same(record, RECORD)
    assert to_parameters(config_from_parameters(record.parameters)) == to_parameters(CONFIG)


def test_a_plain_csv_reader_finds_the_documented_columns(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    assert lines[0] == (
        "time,pole/position,pole/velocity,pole/effort,horizon,value,epsilon,rho,mode,step_ms,"
        "state_age,trust,outliers,learnt/strength,found,warning"
    )
    assert len(lines) == 6


def test_a_record_of_format_1_opens_in_every_release():
    record = read_record(Path(__file__).with_name("format_1.csv"))
    assert record.states == ("cart/position", "pole/position", "cart/velocity", "pole/velocity")
    assert record.state.shape == (31, 4)
    assert record.state[0].tolist() == [0, 0.04, 0, 0]
    assert (record.time[-1], record.epsilon[-1], record.mode[-1]) == (6, 1, "holding")
    assert config_from_parameters(record.parameters).min_horizon == 1.3
    assert [row.belief for row in record.rows()] == [None] * 31


def test_what_the_estimator_believed_comes_back_at_once_and_line_by_line(path):
    rows = make_rows()
    rows[2] = replace(rows[2], belief=replace(rows[2].belief, warning=WARNING))
    write_record(RunRecord.from_rows(CONFIG, rows), path)
    assert [row.belief for row in read_record(path).rows()] == [row.belief for row in rows]
    for line, row in zip(path.read_bytes().splitlines()[-5:], rows, strict=True):
        parsed = parse_row(line, CONFIG)
        assert (parsed.belief, parsed.mode, parsed.time) == (row.belief, row.mode, row.time)
        np.testing.assert_array_equal(parsed.state, row.state)


@pytest.mark.parametrize("source", ["run.csv", Path(__file__).with_name("format_1.csv")])
def test_a_whole_last_row_with_no_line_end_is_kept(path, source):
    whole = read_record(path.parent / source)
    path.write_text((path.parent / source).read_text().rstrip("\n"))
    assert_same(read_record(path), whole)


def test_a_last_row_that_is_not_whole_is_left_out_with_a_warning(path, caplog):
    text = path.read_text()
    path.write_text(text[: text.rindex(",fault")])
    assert len(read_record(path).time) == 4
    assert "the last, is not a whole row" in caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("warning\n", "warning\ns,rad,rad/s,N·m,s,-,-,-,,ms\n"),
        ("\ntime,", "\nTime [s],"),
        ("\ntime,pole/position", "\nTIME,Pole Position (rad)"),
        ("\ntime,", "\nSwing-up, take 2\nTime and mode of the pole\ntime,"),
    ],
)
def test_a_header_as_people_write_it_is_read_as_meant(path, old, new):
    path.write_text(path.read_text().replace(old, new))
    assert_same(read_record(path), RECORD)


def test_units_that_the_header_states_are_converted(path):
    write_record(replace(RECORD, time=1e3 * RECORD.time, state=np.degrees(RECORD.state)), path)
    names = "time,pole/position,pole/velocity,"
    path.write_text(
        path.read_text().replace(names, "time_ms,pole/position [°],pole/velocity deg/s,")
    )
    np.testing.assert_allclose(read_record(path).time, RECORD.time)
    np.testing.assert_allclose(read_record(path).state, RECORD.state)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"separator": ";", "decimal": ","},
        {"separator": "\t", "decimal": ","},
        {"decimal": ","},
        {"separator": ";", "quoting": csv.QUOTE_ALL},
        {"separator": ";", "opened_with": ";", "quoting": csv.QUOTE_ALL},
    ],
    ids=str,
)
def test_a_record_saved_by_a_spreadsheet_reads_the_same(path, style, encoding):
    path.write_bytes(resave(path.read_text(), **style).encode(encoding))
    assert_same(read_record(path), RECORD)


@pytest.mark.parametrize("tail", [b"", b"\0" * 50])
def test_a_record_cut_at_any_byte_gives_only_true_numbers(path, tail):
    data = path.read_bytes()
    for size in range(data.index(b"\n0.05,") + 1, len(data)):
        path.write_bytes(data[:size] + tail)
        record = read_record(path)
        count = len(record.time)
        assert count >= data[data.index(b"\n0.0,") + 1 : size].count(b"\n")
        np.testing.assert_array_equal(record.state, RECORD.state[:count])
        np.testing.assert_array_equal(record.mode, RECORD.mode[:count])
        assert set(record.step_ms[np.isfinite(record.step_ms)]) == {12.25}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version: 2", "format_version: 3", "format version 3.*newer release"),
        ("# format_version: 2\n", "", "format_version.*missing"),
        ("# sample_time: 0.05", "# sample_time: soon", "sample_time is 'soon'"),
        ("[0.3 0.3]", "[0.3]", "adaptation.box.*2 numbers"),
        (",pole/velocity,", ",speed,", "'pole/velocity' is missing"),
        ("\n0.05,", "\nlater,", r"line \d+, column time: 'later' is not a number"),
        ("\n0.05,", "\n#VALUE!,", "'#VALUE!' is not a number"),
        ("\n0.05,", "\n,", r"line \d+ has no time"),
        ("\n0.05,", "\n7,", "time goes back from 7"),
        ("\n0.05,", "\n0,05,", "decimal commas need semicolons"),
        ("1.3333333333333333", "13.333.333.333.333.300", "thousands separators"),
        (",1600.0,", ',"1,600",', "both points and commas"),
        ("\n0.05,", "\n# format_version: 1\n0.05,", "a second record"),
    ],
)
def test_a_damaged_record_is_refused_with_the_cause(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(RecordError, match=cause):
        read_record(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "empty"), (b"PK\x03\x04", "workbook"), (b"a,b\n1,2\n", "not a run record")],
)
def test_another_kind_of_file_is_named_as_such(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(RecordError, match=cause):
        read_record(path)


def test_notes_that_people_add_are_ignored(path):
    text = path.read_text().replace("\ntime,", "\n# Operator: me\n\nSecond try,,\ntime,")
    path.write_text(f"sep=,\n# taken: on Monday\n{text}\n\n")
    assert_same(read_record(path), RECORD)


def test_a_record_without_its_comments_needs_the_parameters(path):
    path.write_text(path.read_text().partition("\ntime,")[2].join(["time,", ""]))
    with pytest.raises(RecordError, match="--config"):
        read_record(path)
    assert_same(read_record(path, RECORD.parameters), RECORD)


def test_any_damage_gives_a_record_or_a_record_error(path):
    data = path.read_bytes()

    @settings(max_examples=150)
    @given(st.integers(0, len(data)), st.integers(0, 30), st.binary(max_size=6))
    def check(at, removed, inserted):
        path.write_bytes(data[:at] + inserted + data[at + removed :])
        try:
            record = read_record(path)
        except RecordError as error:
            assert str(path) in str(error)
        else:
            assert record.state.shape == (len(record.time), len(record.states))

    check()


@given(st.lists(st.text() | st.floats(allow_nan=False), max_size=3).filter(lambda v: "" not in v))
def test_a_parameter_line_is_one_cell_of_ascii_and_reads_back(values):
    for value in (values, *values, "1e3", "true", "[a]"):
        line = comment_lines({"plant.parameters.x": value})[-1]
        assert line.isascii() and not set(line) & set(',;"\t\r\n')
        assert parse_comment(line) == ("plant.parameters.x", value)


@pytest.mark.parametrize("joint", ["=1+1", "+a", "-a", "@a", "a;=b", 'a,"=b', "'a", "bräs 5%41"])
def test_a_joint_name_is_no_formula_and_comes_back(path, joint):
    states, inputs = (f"{joint}/position", f"{joint}/velocity"), (f"{joint}/effort",)
    names = {"plant.states": list(states), "plant.inputs": list(inputs)}
    record = replace(RECORD, states=states, inputs=inputs, parameters=RECORD.parameters | names)
    write_record(record, path)
    text = path.read_text(encoding="utf-8")
    for separator in ",;":
        for row in csv.reader(io.StringIO(text), delimiter=separator):
            assert not any(c.startswith(tuple("=+-@")) for c in row if not row[0][0].isdigit())
    assert_same(read_record(path), record)
    path.write_bytes(resave(text, ";", ",").encode("cp1252"))
    assert_same(read_record(path), record)


def test_a_measured_effort_is_told_from_the_command_of_the_same_name(path):
    states = ("pole/position", "pole/effort")
    parameters = RECORD.parameters | {"plant.states": list(states)}
    record = replace(RECORD, states=states, parameters=parameters)
    write_record(record, path)
    assert_same(read_record(path), record)


def test_a_urdfs_continuous_joint_is_recorded_as_an_angle(tmp_path):
    (tmp_path / "wheel.urdf").write_text(
        '<robot name="r"><link name="a"/><link name="b"><inertial><mass value="1"/>'
        '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>'
        '<joint name="pole" type="continuous"><parent link="a"/><child link="b"/></joint></robot>'
    )
    changes = {"plant.model": str(tmp_path / "wheel.urdf"), "plant.angles": None}
    record = RunRecord.from_rows(load_config("pendulum", changes), make_rows())
    assert record.parameters["plant.angles"] == ["pole/position"]


def test_the_writer_keeps_an_earlier_record(path):
    before = path.read_bytes()
    RecordWriter(path, CONFIG).close()
    assert list(path.parent.iterdir()) == [path]
    writer = RecordWriter(path, CONFIG)
    for row in make_rows():
        writer.append(row)
    writer.close()
    assert_same(read_record(path), RECORD)
    assert path.with_name("run.1.csv").read_bytes() == before


def test_a_new_goal_is_recorded_once_and_a_cut_inside_it_loses_nothing_else(path):
    writer = RecordWriter(path, CONFIG)
    for row, angle in zip(make_rows(), [0, 0, 0.25, 0.25, 0.25], strict=True):
        writer.append(row, np.array([angle, 0.0]))
    writer.close()
    text, line = path.read_text(), "# goal: [0.25 0.0]\n"
    assert text.count("# goal:") == 2 and f"{line}0.1," in text
    moved = replace(RECORD, parameters=RECORD.parameters | {"goal": [0.25, 0.0]})
    for saved in (text, resave(text, ";", ",")):
        path.write_text(saved)
        assert_same(read_record(path), moved)
    for kept in range(len(line)):
        path.write_text(text[: text.index(line) + kept])
        record = read_record(path)
        assert (len(record.time), record.parameters["goal"]) == (2, [0, 0])


def test_append_returns_while_the_disk_is_stuck(tmp_path):
    os.mkfifo(tmp_path / "stuck")  # opening it blocks until someone reads
    writer = RecordWriter(tmp_path / "stuck", CONFIG)
    for row in make_rows():
        writer.append(row)
    closing = threading.Thread(target=writer.close)
    closing.start()
    assert_same(read_record(tmp_path / "stuck"), RECORD)
    closing.join()


def test_lost_rows_are_reported_on_closing_and_not_before(tmp_path):
    (tmp_path / "gone").mkdir()
    writer = RecordWriter(tmp_path / "gone" / "run.csv", CONFIG)
    (tmp_path / "gone").rmdir()
    for row in make_rows():
        writer.append(row)
    with pytest.raises(RecordError, match="incomplete: No such file"):
        writer.close()
