import csv

import pandas as pd
import pytest

from inhomogeneous._files import atomic_write, write_csv


def test_a_file_is_replaced_only_on_success(tmp_path):
    path = tmp_path / "new folder" / "figure.png"
    with atomic_write(path) as temporary:
        temporary.write_text("first")
        assert temporary.suffix == ".png"
        assert not path.exists()
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "first"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_are_made_inert_and_numbers_left_alone(dtype, tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "\t=d", 'é "x",\r=y', None]
    frame = pd.DataFrame({"=name": pd.Series(names, dtype=dtype), "growth": -0.5, "mixed": -1})
    frame["mixed"] = frame["mixed"].astype(object)
    write_csv(frame, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "growth", "mixed"]
    written = ["'=1+1", "'+a", "'-b", "'@c", "'\t=d", 'é "x",\r=y', ""]
    assert rows == [[name, "-0.5", "-1"] for name in written]
    assert frame.iloc[0, 0] == "=1+1"
