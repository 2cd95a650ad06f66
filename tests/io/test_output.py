import pandas as pd
import pytest

import fastfhs as ff
from fastfhs._io.output import write_tables

TABLE = pd.DataFrame({"var": [0.1 + 0.2, 1e-300]})


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_every_digit_is_kept(tmp_path, name):
    write_tables({tmp_path / name: TABLE})
    assert list(map(float, pd.read_csv(tmp_path / name, dtype=str)["var"])) == list(TABLE["var"])


def test_a_failure_changes_no_file(tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("yesterday")
    with pytest.raises(ff.InputError, match=r"Cannot write.*gone"):
        write_tables({old: TABLE, tmp_path / "gone" / "new.csv": TABLE})
    assert old.read_text() == "yesterday"
    assert list(tmp_path.iterdir()) == [old]
