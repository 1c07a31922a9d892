"""The files that ship in `config/` and `launch/`, wherever the package is installed."""

from pathlib import Path

from qto_rhc_ros.errors import ConfigError

_PACKAGE = "qto_rhc_ros"


def shipped_names() -> list[str]:
    """Return the names that `load_config` takes in place of a path, sorted."""
    return sorted(file.stem for file in (_share() / "config").glob("*.yaml"))


def shipped_path(filename: str) -> Path:
    """Return the absolute path of a file given relative to `config/` or `launch/`.

    Raises:
        ConfigError: No such file ships.
    """
    for folder in ("config", "launch"):
        path = _share() / folder / filename
        if path.is_file():
            return path
    raise ConfigError(f"no file {filename!r} ships with {_PACKAGE}, in {_share()}")


def _share() -> Path:
    """Find the checkout, or else `share/` under the prefix that holds this module."""
    package = Path(__file__).resolve().parents[1]
    if (package.parent / "resource" / _PACKAGE).is_file():
        return package.parent
    # An installer may link modules in from its cache, so look beside the link first.
    for prefix in (*Path(__file__).absolute().parents, *package.parents):
        if (prefix / "share" / _PACKAGE / "config").is_dir():
            return prefix / "share" / _PACKAGE
    raise ConfigError(f"share/{_PACKAGE} is not installed above {package}; install it again")
