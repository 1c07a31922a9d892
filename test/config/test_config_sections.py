"""Which section of a file applies to which node."""

import textwrap

import pytest

NODES = [None, "qto_rhc_controller", "qto_rhc_simulator", "/qto_rhc_guard"]


def section(address, line):
    return f"{address}:\n  ros__parameters:\n    {line}\n"


@pytest.mark.parametrize("node", NODES)
@pytest.mark.parametrize(
    "address",
    [
        "/**",
        "/*",
        "qto_rhc_controller",
        "/qto_rhc_controller",
        "/**/qto_rhc_controller",
        "/robot/qto_rhc_controller",
        "/robot/**",
        "/robot",
        "renamed_controller",
    ],
)
def test_the_only_section_serves_every_node(minimal, load_text, address, node):
    assert load_text(minimal.replace("/**", address), node=node).sample_time == 0.05


def test_namespace_may_be_a_level_of_its_own(minimal, load_text):
    text = "robot:\n" + textwrap.indent(minimal.replace("/**", "qto_rhc_controller"), "  ")
    assert load_text(text, node="/robot/qto_rhc_controller").sample_time == 0.05


@pytest.mark.parametrize("node", NODES)
def test_sections_of_other_nodes_are_ignored(minimal, load_text, node):
    others = section("controller_manager", "update_rate: 100") + section("/**/pid", "delay: 1.0")
    assert load_text(others + minimal, node=node).delay == 0.0


def test_own_section_outranks_the_wildcard_wherever_it_stands(minimal, load_text):
    own = section("qto_rhc_controller", "min_horizon: 2.0")
    for text in (own + minimal, minimal + own):
        assert load_text(text).min_horizon == 2.0
        assert load_text(text, node="qto_rhc_controller").min_horizon == 2.0
        assert load_text(text, node="qto_rhc_simulator").min_horizon == 0.5


def test_section_of_a_renamed_controller_outranks_the_wildcard(minimal, load_text):
    text = minimal.replace("/**", "swing_up") + section("/**", "min_horizon: 2.0")
    assert load_text(text).min_horizon == load_text(text, node="swing_up").min_horizon == 0.5


def test_simulator_section_reaches_the_command_line_but_not_the_controller(minimal, load_text):
    text = minimal + section("qto_rhc_simulator", "simulator.seed: 7")
    assert load_text(text).simulator.seed == 7
    assert load_text(text, node="qto_rhc_controller").simulator.seed == 0


def test_guard_takes_the_controllers_safe_effort(minimal, load_text):
    text = minimal + section("qto_rhc_controller", "safety.effort: [0.25]")
    assert load_text(text, node="qto_rhc_guard").safety.effort.tolist() == [0.25]


def test_two_robots_in_one_file_need_a_namespace(minimal, load_text, refusal):
    left = minimal.replace("/**", "/left/**")
    text = left + minimal.replace("/**", "/right/**").replace("0.05", "0.1")
    assert load_text(text, node="/left/qto_rhc_guard").sample_time == 0.05
    assert load_text(text, node="/right/qto_rhc_guard").sample_time == 0.1
    assert "line 26: sample_time is 0.1 here but 0.05 on line 10" in refusal(text)
    assert "no section for" in refusal(left, node="/right/qto_rhc_guard")


def test_misspelt_node_name_is_refused(minimal, refusal):
    message = refusal(minimal + section("qto_rhc_controler", "dry_run: true"))
    assert "did you mean qto_rhc_controller?" in message


def test_value_outside_ros_parameters_is_refused(minimal, refusal):
    assert "line 17: '/**.dry_run' is not under" in refusal(minimal + "  dry_run: true\n")
    assert "two underscores" in refusal(minimal.replace("ros__", "ros_"))


def test_file_for_other_nodes_only_names_them(refusal):
    assert "it has 'controller_manager'" in refusal(section("controller_manager", "a: 1"))
