import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_holds_every_package():
    """They are listed by hand, because the kernels ship under another name than their folder's."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join((name, *path.parent.relative_to(ROOT / folder).parts))
        for folder, name in (("fastfhs", "fastfhs"), ("kernels", "fastfhs._kernels"))
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert set(listed) == found
