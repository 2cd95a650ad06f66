import sys

import pytest


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_shows_what_it_claims(command, tmp_path, seed):
    result = command(f"demo --seed {seed}")
    assert result.code == 0
    assert result.out.startswith("The data is simulated")
    assert "warning" not in result.err
    header, long = result.out.split("expected)\n")[1].splitlines()[:2]
    assert header.split()[:3] == ["HS", "FHS", "PCA-FHS"]
    fhs, pca = map(int, long.split()[2:4])
    assert pca < fhs
    assert header.endswith("Factor FHS")
    assert int(long.split()[-1]) < fhs
    assert [path.name for path in tmp_path.iterdir()] == ["fastfhs-demo.html"]
    assert "The data is simulated" in (tmp_path / "fastfhs-demo.html").read_text()


def test_the_demo_needs_neither_the_plot_extra_nor_a_writable_folder(command, monkeypatch):
    result = command("demo --report missing/demo.html")
    assert (result.code, "Choose another place with --report" in result.out) == (0, True)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = command("demo")
    assert (result.code, "fastfhs[plot]" in result.out) == (0, True)
