"""The rule in conftest.py that CI lets only the launch tests skip."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path


def test_only_launch_tests_may_skip_in_ci(tmp_path):
    (tmp_path / "launch").mkdir()
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    for folder in (tmp_path, tmp_path / "launch"):
        (folder / "test_module.py").write_text("import pytest\npytest.importorskip('absent_')\n")
        (folder / "test_call.py").write_text("import pytest\ndef test_a(): pytest.skip('no')\n")
    options = ["-q", "--import-mode=importlib", "--continue-on-collection-errors"]
    result = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "--disable-warnings"],
        cwd=tmp_path,
        env=os.environ | {"CI": "true", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    summary = result.stdout.splitlines()[-1]
    if platform.machine() == "x86_64":
        assert "1 failed, 2 skipped" in summary and "1 error" in summary
    else:
        assert "4 skipped" in summary
