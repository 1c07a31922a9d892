"""Files of release 0.1.0 keep working. Never edit the others in this folder.

They are the shipped files, and those that its tutorial had `qto_rhc init` write.
"""

from pathlib import Path

import pytest

from qto_rhc_ros.cli import main

FILES = sorted(Path(__file__).parent.glob("*.yaml"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_released_parameter_file_settles(file, capsys):
    assert main(["simulate", str(file)]) == 0
    assert "warning" not in capsys.readouterr().err
