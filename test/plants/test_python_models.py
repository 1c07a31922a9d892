"""Models from a user's file or module, and the messages for those that are wrong."""

import pytest

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.loading import load_plant


def rates(plant):
    return plant.dynamics([0.0, 2.0], 3.0).full().ravel().tolist()


@pytest.mark.parametrize(
    "body",
    [
        "return ca.vertcat(x[1], np.sin(x[0]) + math.sqrt(1.0) * u)",
        "return ca.horzcat(x[1], u)",
        "return np.array([[0, 1], [0, 0]]) @ x + np.array([[0], [1]]) @ u",
        "x[0] = x[1]\nx[1] = u\nreturn x",
    ],
)
def test_usual_ways_to_write_a_model_work(section, python_model, body):
    assert rates(load_plant(section(python_model(body)))) == [2.0, 3.0]


@pytest.mark.parametrize(
    ("arguments", "gain"), [("x, u, gain=1.0", "gain"), ("x, u, **given", "given['gain']")]
)
def test_parameters_reach_the_function(section, python_model, arguments, gain):
    model = python_model(f"return ca.vertcat(x[1], {gain} * u)", arguments)
    assert rates(load_plant(section(model, parameters={"gain": 2.0}))) == [2.0, 6.0]


def test_module_is_imported_by_name(section):
    plant = load_plant(section("qto_rhc_ros.plants.equations:pendulum"))
    assert rates(plant) == pytest.approx([2.0, 0.9])


def test_file_may_import_its_neighbours_and_print(section, python_model, tmp_path, capsys):
    (tmp_path / "neighbour_of_model.py").write_text("GAIN = 5")
    python_model("print('inside')\nreturn ca.vertcat(x[1], GAIN * u)")
    with (tmp_path / "model.py").open("a") as file:
        file.write("from neighbour_of_model import GAIN\nprint('outside')\n")
    assert rates(load_plant(section("model.py:dynamics"))) == [2.0, 15.0]
    assert capsys.readouterr().out == ""


def test_edited_file_is_read_again(section, python_model):
    for gain in (1, 2):
        model = python_model(f"return ca.vertcat(x[1], {gain} * u)")
        assert rates(load_plant(section(model))) == [2.0, 3.0 * gain]


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("a = 1 / 0\nreturn x", 5, "ZeroDivisionError"),
        ("raise SystemExit(3)", 5, "SystemExit"),
        ("a = 1\nreturn ca.vertcat(x[1], u, a)", 6, "3×1 values"),
        ("a = x[2]\nreturn x", 5, "x has 2 entries"),
        ("a = 1\nreturn [x[1], u[0]]", 6, "type list"),
        ("return np.array([x[1], u[0]])", 5, "casadi.vertcat"),
        ("ca.vertcat(x[1], u)", 5, "returns None"),
        ("a = math.sin(x[0])\nreturn ca.vertcat(x[1], a + u)", 5, "casadi.sin"),
        ("a = np.zeros(2)\na[0] = x[1]\nreturn a + u", 6, "into a float"),
        ("a = 1 if float(x[0]) > 0 else 2\nreturn a * x + u", 5, "into a float"),
        ("a = np.linalg.inv(np.array([[x[0], 1], [1, 2]]))\nreturn x", 5, "casadi.solve"),
        ("if x[0] > 0:\n    return x\nreturn -x", 5, "casadi.if_else"),
        ("a = max(x[0], 0)\nreturn x", 5, "fmax"),
        ("angle, rate = x\nreturn x", 5, "casadi.vertsplit"),
        ("return x * ca.SX.sym('mass')", 5, "symbols of its own: mass"),
        ("return x * math.nan", 5, "contains NaN"),
        ("return (x", 5, "not valid Python"),
    ],
)
def test_faulty_model_is_refused_with_cause_and_line(section, python_model, body, line, cause):
    with pytest.raises(ModelError) as refusal:
        load_plant(section(python_model(body)))
    assert f"model.py, line {line}: {body.splitlines()[line - 5]}" in str(refusal.value)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        ("x, u, mass=1.0", {"mas": 2.0}, "no parameter 'mas'. Did you mean mass"),
        ("x, u, mass", {}, r"(?s)'mass'.*line 4.*plant\.parameters"),
        ("x", {}, "cannot be called as dynamics"),
        ("x, u, **given", {}, r"(?s)'mass'.*line 5.*plant\.parameters"),
    ],
)
def test_parameters_that_do_not_fit_are_named(section, python_model, arguments, given, message):
    model = python_model("return given['mass'] * x", arguments)
    with pytest.raises(ModelError, match=message):
        load_plant(section(model, parameters=given))


def test_missing_function_or_module_is_named(section, python_model):
    with pytest.raises(ModelError, match=r"no function 'dynamic'. Did you mean dynamics"):
        load_plant(section(python_model("return x")[:-1]))
    with pytest.raises(ModelError, match="No module named 'no_such_models'"):
        load_plant(section("no_such_models:dynamics"))


def test_misspelt_builtin_gets_a_suggestion(section):
    with pytest.raises(ModelError, match="Did you mean pendulum"):
        load_plant(section("pendulm"))
