"""What holds for every test: one BLAS thread, a cache of the run's own, seeds, no skips in CI."""

import os
import platform
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Read when NumPy loads, here and in every process that a test starts.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SKIPS_FAIL = os.environ.get("CI") == "true" and platform.machine() == "x86_64"
MAY_SKIP = Path(__file__).resolve().parent / "launch"


def pytest_configure(config):
    """Share one cache of compiled code among all tests. QTO_RHC_TEST_CACHE names one to keep."""
    if hasattr(config, "workerinput"):  # An xdist worker inherits the main process's choice.
        return
    cache = os.environ.get("QTO_RHC_TEST_CACHE")
    if not cache:
        cache = tempfile.mkdtemp(prefix="qto_rhc_test_cache_")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    os.environ["XDG_CACHE_HOME"] = os.path.abspath(cache)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file's tests in one xdist worker, so that its fixtures are built once."""
    for item in items:
        if item.get_closest_marker("xdist_group") is None:
            item.add_marker(pytest.mark.xdist_group(Path(item.location[0]).stem))


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    fail_if_skipped((yield).get_result(), collector.config)


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    fail_if_skipped((yield).get_result(), item.config)


def fail_if_skipped(report, config):
    """CI can install everything but launch_pytest, so any other skip there hides a fault."""
    if not (SKIPS_FAIL and report.skipped) or hasattr(report, "wasxfail"):
        return
    if not (config.rootpath / report.fspath).resolve().is_relative_to(MAY_SKIP):
        report.outcome = "failed"
        report.longrepr = f"Only test/launch may skip in CI. {report.longrepr[-1]}"
