"""A fit finds the truth, says how sure it is, and leaves alone what it can't know."""

from dataclasses import replace

import numpy as np
import pytest

from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import ConfigError, RecordError


def test_values_friction_lag_and_delay_are_found_within_their_stated_doubt(
    fitted, recording, truth
):
    result, values = fitted(recording)
    deviations = dict(zip(values, result.deviations, strict=True))
    for name, value in truth.items():
        assert abs(values[name] - value) < 4 * deviations[name] < 0.3 * value, name
    assert values["gravity"] == 9.81
    assert not result.is_poor and (result.after.error < 0.2 * result.before.error).all()


def test_uneven_stamps_a_gap_wild_samples_and_no_velocities_give_the_same_fit(
    fitted, recording, truth
):
    kept = np.random.default_rng(1).random(600) > 0.25
    kept[300:340] = False
    state = recording.state[kept] * [1, np.nan]
    state[[20, 90, 91, 200, 400], 0] += [1.5, -2.0, -2.0, 1e200, 0.9]
    result, values = fitted(replace(recording, time=recording.time[kept], state=state))
    assert result.wild_samples >= 4 and not result.is_poor
    for name in ("mass", "length", "drive.friction of pole"):
        assert values[name] == pytest.approx(truth[name], rel=0.05)


def test_what_only_shows_in_a_product_stays_at_the_files_value(fitted, recording, truth):
    result, values = fitted(recording, only=["mass", "length", "gravity", "drive.*", "delay"])
    trio = [result.unknowns.names.index(name) for name in ("mass", "length", "gravity")]
    (kept,) = (index for index in trio if np.isnan(result.deviations[index]))
    assert result.values[kept] == result.unknowns.given[kept]
    inertia = values["mass"] * values["length"] ** 2
    assert inertia == pytest.approx(truth["mass"] * truth["length"] ** 2, rel=0.02)


def test_another_run_judges_a_fit_of_only_what_is_chosen(fitted, recording):
    turned = replace(recording, effort=-recording.effort)
    result, values = fitted(recording, checks=[turned], keep=["mass", "lag"])
    assert (values["mass"], values["drive.lag of pole"]) == (0.1, 0) and values["length"] != 0.15
    assert result.is_poor


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_run_in_which_nothing_moves_is_refused(fitted, recording, noise):
    state = [np.pi, 0] + noise * np.random.default_rng(0).normal(size=(600, 2))
    with pytest.raises(RecordError, match="nothing moves"):
        fitted(replace(recording, state=state))


def test_a_few_rows_and_an_unknown_name_are_refused(fitted, recording, pendulum):
    with pytest.raises(RecordError, match="too short"):
        fitted(replace(recording, time=recording.time[:5], state=recording.state[:5]))
    with pytest.raises(ConfigError, match="Did you mean length"):
        Unknowns.of(pendulum, only=["lenght"])


def test_a_links_inertia_stays_possible_where_the_data_asks_for_less(fitted, recording, tmp_path):
    """The link's mass and centre alone have more inertia than the machine."""
    (tmp_path / "rod.urdf").write_text(
        '<robot name="r"><link name="base"/><link name="rod"><inertial><origin xyz="0 0 0.13"/>'
        '<mass value="0.115"/><inertia ixx="4e-4" iyy="4e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/>'
        '</inertial></link><joint name="pole" type="continuous"><parent link="base"/>'
        '<child link="rod"/><axis xyz="0 1 0"/></joint></robot>'
    )
    config = load_config("si_pendulum", {"plant.model": str(tmp_path / "rod.urdf")})
    result, values = fitted(recording, config=config, keep=["rod_mass", "rod_com_*"])
    xx, xy, xz, yy, yz, zz = (
        values[f"rod_i{axes}"] for axes in ("xx", "xy", "xz", "yy", "yz", "zz")
    )
    least, middle, most = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    assert yy < 1e-4 and least > 0 and least + middle >= most
    assert "plant.parameters.rod_iyy" in result.unknowns.parameters(result.values)
