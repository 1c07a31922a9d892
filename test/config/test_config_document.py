"""Files as people type and save them."""

import pytest

from qto_rhc_ros.config.writing import to_parameters


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("effort_max: [1.0]", "effort_max: [1]"),
        ("effort_max: [1.0]", "effort_max: 1"),
        ("effort_max: [1.0]", "effort_max:\n      - +1."),
        ("[-1.0]", "[\N{MINUS SIGN}1.0]"),
        ("0.05", "5e-2"),
        ("0.05", ".05"),
        ("0.05", '"0.05"'),
        ("0.05", "0.05\t# a tab before a comment"),
        ("0.05\n", "0.05\n\t\n"),
        ("    sample_time", "\N{NO-BREAK SPACE}" * 4 + "sample_time"),
        ("[1.0, 0.3]", "[1, 0.3]"),
        ("[pole/effort]", "pole/effort"),
        ("[500.0, 500.0]", "[500, 0, 0, 500]"),
        ("[500.0, 500.0]", "[[500, 0], [0, 500]]"),
        ("[500.0, 500.0]", "[&weight 500, *weight]"),
        ("adaptation:\n      box", "adaptation.box"),
        ("box: [1.0, 0.3]", "<<: {box: [1.0, 0.3], xi: 0.5}\n      xi: 0.1"),
        ("    cost:", "    simulator:\n    goal: []\n    use_sim_time: true\n    cost:"),
        ("/**:", "%YAML 1.1\n---\n/**:"),
        ("/**:\n  ros__parameters:\n", ""),
    ],
)
def test_other_spellings_are_read_as_meant(minimal, load_text, old, new):
    assert old in minimal
    assert to_parameters(load_text(minimal.replace(old, new))) == to_parameters(load_text(minimal))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_endings_are_read_as_meant(minimal, load_text, encoding, newline):
    text = f"# ±5 °, café\n{minimal}".replace("pole", "flèche").replace("\n", newline)
    config = load_text(text.encode(encoding))
    assert config.plant.inputs == ("flèche/effort",)
    assert config.adaptation.box.tolist() == [1.0, 0.3]


def test_latin_1_comment_leaves_utf_8_names_intact(minimal, load_text):
    content = "# ±5 °\n".encode("latin-1") + minimal.replace("pole", "flèche").encode()
    assert load_text(content).plant.inputs == ("flèche/effort",)


def test_leading_zero_is_not_octal(minimal, load_text):
    assert load_text(minimal + "    simulator.seed: 010\n").simulator.seed == 10


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("    sample_time: 0,05", "line 10: sample_time is '0,05', but must be a number, with a"),
        ("    sample_time: 1:30", "line 10: sample_time is '1:30', but must be a number"),
        ("    sample_time: 50 ms", "line 10: sample_time is '50 ms', but must be a number"),
        ("\tsample_time: 0.05", "line 10: a tab is used as indent"),
        ("    min_horizon: 1", "line 11: 'min_horizon' is given twice, first on line 10"),
        ("    plant.model: a", "line 10: 'plant.model' is given twice, first on line 4"),
        ("  sample_time: 0.05", "line 11: not valid YAML"),
        ("    sample_time: [0.05", "from line 10"),
        ("    sample_time: \x07", "line 10: character 0x07 is not text"),
        ("    sample_time: !!python/name:math.pi ''", "line 10: the tag"),
        ('    sample_time: "\\UFFFFFFFF"', "escape sequence is out of range"),
        ("---\nother:", "line 11: a second YAML document"),
    ],
)
def test_typing_faults_are_refused_with_the_line(minimal, refusal, new, expected):
    message = refusal(minimal.replace("    sample_time: 0.05", new))
    assert "robot.yaml" in message
    assert expected in message


def test_decimal_commas_in_a_list_are_not_read_as_more_numbers(minimal, refusal):
    assert "line 16: adaptation.box is [1, 0, 0, 3]" in refusal(
        minimal.replace("[1.0, 0.3]", "[1,0, 0,3]")
    )


@pytest.mark.parametrize("content", ["", "# nothing\n", "---\n"])
def test_empty_file_is_refused(refusal, content):
    assert "holds no parameters" in refusal(content)


def alias_bomb(level):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{i}: &a{i} {level.replace('@', f'*a{i - 1}')}\n" for i in range(1, 12)
    )


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        pytest.param("#" * 300_000, "limit of 256 KiB", id="size"),
        pytest.param("a: " + "[" * 100_000, "limit of 20 levels", id="lists"),
        pytest.param("a: " + "{a: " * 50_000, "limit of 20 levels", id="mappings"),
        pytest.param("a: &a [*a]", "limit of 20 levels", id="list in itself"),
        pytest.param("a: &a {b: *a}", "limit of 20 levels", id="mapping in itself"),
        pytest.param("a: &a {<<: *a}", "limit of 20 levels", id="merged into itself"),
        pytest.param(alias_bomb("[@, @, @, @, @, @]"), "limit of 25000", id="list aliases"),
        pytest.param(alias_bomb("{a: @, b: @, c: @, d: @}"), "limit of 25000", id="map aliases"),
        pytest.param(alias_bomb("{<<: [@, @, @, @, @, @]}"), "limit of 25000", id="merges"),
    ],
)
def test_file_past_any_real_use_is_refused_with_the_limit(refusal, content, limit):
    assert limit in refusal(content)
