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
    assert not list(tmp_path.iterdir())
