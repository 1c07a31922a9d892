"""The cache of compiled code, and running without it."""

import logging
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import pytest

from qto_rhc_ros import Controller, load_config
from qto_rhc_ros.codegen import compiled
from qto_rhc_ros.codegen.compiled import compile_functions


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    compiled._warn_once.cache_clear()
    return tmp_path / "cache" / "qto_rhc_ros"


def scaling(factor=2.0):
    """The compiled function, and the progress that was shown."""
    x, shown = ca.SX.sym("x"), []
    (function,) = compile_functions([ca.Function("f", [x], [factor * x])], "a test", shown.append)
    assert float(function(3)) == 3 * factor
    return function, shown


def test_code_is_compiled_once_and_nothing_else_is_left(cache, tmp_path):
    function, shown = scaling()
    assert (function.class_name(), len(shown)) == ("External", 1)
    assert scaling()[1] == []
    assert [path.suffix for path in tmp_path.rglob("*") if path.is_file()] == [".so"]


def test_another_model_or_compiler_gets_its_own_code(cache, monkeypatch):
    scaling(2.0)
    scaling(2.0 + 1e-15)
    monkeypatch.setenv("CC", "cc -g")
    scaling(2.0)
    assert len(list(cache.iterdir())) == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:999], lambda b: b"\0" + b[1:]])
def test_damaged_library_is_rebuilt(cache, damage):
    scaling()
    (library,) = cache.iterdir()
    content = library.read_bytes()
    library.unlink()
    library.write_bytes(damage(content))
    assert scaling()[1]
    assert compiled._is_whole(library)


def test_cache_that_cannot_be_written_still_gives_compiled_code(cache):
    cache.parent.write_text("a file, where the folder should be")
    assert scaling()[0].class_name() == "External"


def test_two_that_start_at_once_both_get_whole_code(cache):
    arguments = (["int f(void) { return 1; }"], ["cc"], cache / "f.so", "a test", None)
    cache.mkdir(parents=True)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: compiled._build(*arguments), range(4)))
    assert [compiled._is_whole(path) for path in cache.iterdir()] == [True]


def test_restarted_solver_does_not_compile(cache, monkeypatch):
    monkeypatch.setenv("QTO_RHC_NO_COMPILE", "1")
    function, shown = scaling()
    assert (function.class_name(), shown) == ("SXFunction", [])


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_compiler_the_same_efforts_come_and_one_line_says_so(
    monkeypatch, caplog, compiler
):
    config = load_config("cart_pendulum")
    expected = Controller(config).step([0, 0.04, 0, 0])
    monkeypatch.setenv("CC", compiler)
    compiled._warn_once.cache_clear()
    with caplog.at_level(logging.WARNING):
        step = Controller(config).step([0, 0.04, 0, 0])
    assert (step.effort[0], step.value) == pytest.approx((expected.effort[0], expected.value))
    assert ["runs interpreted" in record.message for record in caplog.records] == [True]
