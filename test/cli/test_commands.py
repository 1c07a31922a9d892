"""The command line, as a user meets it: outputs, exit statuses, one-line errors, signals."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from qto_rhc_ros.cli import main
from qto_rhc_ros.records.reading import read_record

RECORD = Path(__file__).parents[1] / "records" / "format_1.csv"
COMMAND = [sys.executable, "-m", "qto_rhc_ros.cli"]
ENVIRONMENT = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])}


@pytest.fixture
def qto_rhc(tmp_path, monkeypatch, capfd):
    """Run a command in a folder that holds old.csv. Return its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(RECORD, "old.csv")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capfd.readouterr()

    return run


def test_design_prints_the_papers_gain_as_json_and_as_text(qto_rhc):
    status, out, _ = qto_rhc("design pendulum --json --set terminal_set.alpha=0.5")
    design = json.loads(out)
    assert status == 0
    assert design["gain"] == [pytest.approx([-6.8134, -6.8134], abs=1e-4)]
    assert design["riccati"][0] == pytest.approx([11855.73, 11355.73], abs=0.01)
    assert design["alpha"] == 0.5 and 150 <= design["max_alpha"] <= 196.9
    assert "-6.8134" in qto_rhc("design pendulum")[1]


def test_simulate_writes_a_record_and_is_quiet_without_a_terminal(qto_rhc):
    status, out, err = qto_rhc("simulate cart_pendulum --duration 5 --out run.csv")
    assert (status, err) == (0, "")
    assert all(words in out for words in ("settled", "time to B", "time to settle", "step time"))
    assert read_record("run.csv").time[-1] == pytest.approx(5, abs=0.21)


def test_a_run_that_has_not_settled_ends_with_status_1_and_keeps_its_record(qto_rhc):
    status, out, _ = qto_rhc("simulate cart_pendulum --duration 1 --out run.csv")
    assert status == 1 and "did not settle" in out
    assert len(read_record("run.csv").time) >= 5


def test_the_demo_without_ros_simulates_and_says_so(qto_rhc, monkeypatch):
    monkeypatch.setattr("qto_rhc_ros.cli.demo.ros_available", lambda: False)
    status, out, err = qto_rhc("demo cart_pendulum --duration 5")
    assert status == 0 and "settled" in out
    assert "without ROS" in err


def test_report_writes_a_page_beside_the_record_and_takes_the_model_from_config(qto_rhc):
    moved = RECORD.read_text().replace("model: cart_pendulum", "model: /elsewhere/cart.py:f")
    Path("old.csv").write_text(moved)
    status, out, err = qto_rhc("report old.csv --config cart_pendulum")
    assert (status, err) == (0, "")
    assert "minimum time" in out
    assert '<section id="lq">' in Path("old.html").read_text(encoding="utf-8")


def test_report_writes_pictures_without_a_model_and_judges_by_a_new_goal(qto_rhc):
    Path("old.csv").write_text(RECORD.read_text().replace("model: cart_pendulum", "model: a:b"))
    status, out, err = qto_rhc("report old.csv --png new/pictures --set goal=[1,0,0,0]")
    assert status == 0 and "did not settle" in out and "--config" in err
    assert Path("new/pictures/overview.png").read_bytes().startswith(b"\x89PNG")
    assert Path("new/pictures/effort.png").exists() and not Path("old.html").exists()


def test_sweep_prints_a_row_for_each_case_and_plots(qto_rhc):
    status, out, _ = qto_rhc("sweep cart_pendulum --duration 5 --vary min_horizon=1.3,0.01")
    rows = out.splitlines()
    assert status == 0
    assert rows[1].split()[0] == "1.3" and rows[1].endswith("  settled")
    assert rows[2].split()[0] == "0.01" and "FAILED" in rows[2]
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("design pendulun", "did you mean pendulum"),
        ("design pendulum --set sample_time", "NAME=VALUE"),
        ("simulate pendulum --set adaptation.xi=2 --out old.csv", "adaptation.xi"),
        ("simulate pendulum --set terminal_set.alpha=1e4 --out old.csv", "alpha"),
        ("simulate pendulum --duration nan", "--duration"),
        ("simulate pendulum --duration 1e9 --out nowhere/run.csv", "no folder"),
        ("report missing.csv", "No such file"),
        ("report old.csv --out old.csv", "an input"),
        ("report old.csv --png old.csv", "cannot make the folder"),
        ("report old.csv --config pendulum", "parameters given are for pole/position"),
        ("sweep pendulum --vary delay=0,1 --out old.csv", ".png"),
        ("sweep pendulum --vary a=1 --vary b=1 --vary c=1", "one or two"),
    ],
)
def test_bad_input_ends_with_one_message_and_changes_no_file(qto_rhc, line, cause):
    status, out, err = qto_rhc(line)
    assert (status, out) == (2, "")
    assert cause in err and err.startswith("qto_rhc") and "Traceback" not in err
    assert os.listdir() == ["old.csv"] and Path("old.csv").read_bytes() == RECORD.read_bytes()


def test_the_version_needs_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--version"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ENVIRONMENT)
    assert done.returncode == 0 and done.stdout.startswith("qto_rhc ")
    assert not any(name in done.stderr for name in ("numpy", "casadi", "matplotlib"))


def test_a_closed_pipe_ends_the_command_in_silence():
    reader, writer = os.pipe()
    os.close(reader)
    command, environment = [*COMMAND, "design", "pendulum"], os.environ | ENVIRONMENT
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_gets_a_live_line_and_ctrl_c_keeps_the_run_so_far(tmp_path):
    (tmp_path / "run.csv").write_text("an earlier run")
    screen, terminal = pty.openpty()
    command = [*COMMAND, "simulate", "cart_pendulum", "--duration", "1e6", "--out", "run.csv"]
    environment = os.environ | ENVIRONMENT | {"TERM": "xterm"}
    with subprocess.Popen(command, stderr=terminal, cwd=tmp_path, env=environment) as process:
        os.close(terminal)
        shown = b""
        try:
            while b"effort" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"interrupted" not in shown:
                shown += os.read(screen, 4096)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert b" T " in shown and b"epsilon" in shown and b"Traceback" not in shown
    assert (tmp_path / "run.csv").read_text() == "an earlier run"
    assert len(read_record(tmp_path / "run.partial.csv").time) >= 1
