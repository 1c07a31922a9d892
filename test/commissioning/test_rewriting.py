"""A fitted file is the user's own, with a few values changed."""

import pytest

from qto_rhc_ros.commissioning.rewriting import rewritten
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.config.shipped import shipped_path

PENDULUM = shipped_path("si_pendulum.yaml").read_text(encoding="utf-8")
CHANGES = {"plant.parameters.mass": 0.125, "drive.friction": [1e-5], "delay": 0.01}


@pytest.fixture
def rewrite(tmp_path):
    def run(text, encoding="utf-8"):
        source, out = tmp_path / "old.yaml", tmp_path / "new.yaml"
        source.write_text(text, encoding=encoding)
        new, is_edited = rewritten(str(source), CHANGES, str(out))
        out.write_text(new, encoding="utf-8")
        config = load_config(out)
        assert (config.plant.parameters["mass"], config.drive.friction[0]) == (0.125, 1e-5)
        assert config.delay == 0.01
        return new, is_edited

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_line_stays_and_new_values_join_their_section(rewrite, encoding):
    other = "other_node:\n  ros__parameters:\n    gain: 3  # not ours\n"
    new, _ = rewrite(PENDULUM + other, encoding)
    added = ["      parameters.mass: 0.125", "    drive.friction: [1.0e-05]", "    delay: 0.01"]
    assert [line for line in new.splitlines() if line not in added] == (
        PENDULUM + other
    ).splitlines()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("    delay: 0.5     # measured\n", "    delay: 0.01    # measured\n"),
        ("    drive: {lag: 0.0}  # flow\n", "    drive: {lag: 0.0, friction: [1.0e-05]}  # flow\n"),
        ("    drive.friction:\n      - 0.5\n    # next\n", "friction: [1.0e-05]\n"),
    ],
)
def test_a_value_is_changed_where_it_stands(rewrite, old, new):
    assert new in rewrite(PENDULUM + old)[0]


def test_a_file_whose_anchors_stand_in_the_way_is_written_plainly(rewrite, tmp_path):
    _, is_edited = rewrite(PENDULUM + "    effort_reserve: &same 0.2\n    delay: *same\n")
    assert not is_edited and load_config(tmp_path / "new.yaml").effort_reserve == 0.2


def test_a_relative_model_is_still_found_from_another_folder(tmp_path):
    out = tmp_path / "arm.yaml"
    text, is_edited = rewritten("two_link_arm", {"delay": 0.01}, str(out))
    out.write_text(text, encoding="utf-8")
    assert is_edited and load_config(out).plant.model == str(shipped_path("two_link_arm.urdf"))
