"""An output is refused early, and a failure leaves the user's file as it was."""

import pytest

from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.output_file import check_writable, replacing


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("old")
    with pytest.raises(RecordError, match="No space"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [found.read_text() for found in tmp_path.iterdir()] == ["old"]


def test_writing_through_a_link_keeps_the_link_and_the_permissions(tmp_path):
    path, link = tmp_path / "run.csv", tmp_path / "latest.csv"
    path.touch(0o600)
    link.symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("", "is a folder"), ("none/a.csv", "no folder"), ("in.csv", "an input"), ("a" * 300, "long")],
)
def test_an_unusable_path_is_refused_with_the_cause(tmp_path, name, cause):
    (tmp_path / "in.csv").touch()
    with pytest.raises(RecordError, match=cause):
        check_writable(tmp_path / name, inputs=[str(tmp_path / "in.csv")])
