"""`probe` and `fit` as a user meets them, beginning with the commands of docs/fit.md."""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.cli import main
from qto_rhc_ros.records.reading import read_record

PAGE = Path(__file__).parents[2] / "docs" / "fit.md"


def qto_rhc(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
        return main(shlex.split(line)), out.getvalue()


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Work in a folder in which the page's commands have run. Give what each returned."""
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("fit"))
        lines = script.replace("\\\n", "").splitlines()
        yield [qto_rhc(line.removeprefix("qto_rhc")) for line in lines]


def test_the_page_leads_to_a_file_that_describes_the_machine(followed):
    assert [status for status, _ in followed] == [0, 0, 0]
    config = load_config("fitted.yaml")
    found = config.plant.parameters["length"], config.drive.friction[0], config.delay
    assert found == pytest.approx((0.4, 0.3, 0.015), rel=0.02)
    assert "# one end of the rail" in Path("fitted.yaml").read_text(encoding="utf-8")
    assert Path("fitted.png").read_bytes().startswith(b"\x89PNG")
    assert "left at 0: cart_damping" in followed[1][1]


@pytest.mark.parametrize("flags", ["--out own.yaml", "--out probe.csv", "--out a.png"])
def test_no_input_is_overwritten(followed, flags):
    shutil.copy("fitted.yaml", "own.yaml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert qto_rhc(f"fit own.yaml probe.csv {flags}")[0] == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_poor_fit_writes_no_file_and_its_advice_mends_it(followed):
    run = read_record("probe.csv")
    table = np.column_stack([1e3 * run.time, run.state, run.effort])[:300]
    header = "Time;cart position;pole angle;cart speed;pole speed;Force"
    np.savetxt("log.csv", table, delimiter=";", header=header, comments="")
    status, text = qto_rhc("fit cart_pole log.csv --out log.yaml")
    assert status == 1 and "the time is in milliseconds" in text and not Path("log.yaml").exists()
    advice = re.search("--column .*", text)[0]
    assert qto_rhc(f"fit cart_pole log.csv --out log.yaml {advice}")[0] == 0
    assert load_config("log.yaml").plant.parameters["length"] == pytest.approx(0.4, rel=0.02)


def test_a_probe_that_stops_says_why_and_keeps_its_record(followed):
    status, text = qto_rhc("probe si_pendulum --out wrong.csv --set simulator.gain=-1")
    assert status == 1 and "the motor of pole has the wrong sign" in text
    assert read_record("wrong.csv").mode[-1] == "fault"
