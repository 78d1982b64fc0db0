import json

import numpy as np
import pandas as pd
import pytest

from bayesmp import InputError
from bayesmp.io.results.folders import check_output_folder, write_results
from bayesmp.io.results.outputs import to_csv, to_json, to_long_csv
from bayesmp.io.results.records import Record


def record(**originals):
    return Record("revise", {"initial_tac": 200}, {}, originals)


def test_a_second_run_replaces_the_first_and_clears_what_it_left(tmp_path):
    write_results(tmp_path, {"a.csv": b"1", "b.csv": b"1", "edited.csv": b"1"}, record())
    (tmp_path / "edited.csv").write_text("mine")
    write_results(tmp_path, {"a.csv": b"2"}, record())
    assert {each.name for each in tmp_path.iterdir()} == {
        "a.csv",
        "edited.csv",
        "record.json",
        "study.toml",
    }
    assert (tmp_path / "a.csv").read_text() == "2"


def test_a_users_file_is_never_replaced(tmp_path, write):
    write("b.csv", "mine")
    with pytest.raises(InputError, match="Nothing was written"):
        write_results(tmp_path, {"a.csv": b"1", "b.csv": b"1"}, record())
    assert [each.name for each in tmp_path.iterdir()] == ["b.csv"]
    write("report.html", "mine")
    with pytest.raises(InputError, match=r"report\.html"):
        check_output_folder(tmp_path, "revise")


def test_an_earlier_output_used_as_an_input_is_not_replaced(tmp_path):
    write_results(tmp_path, {"matrix.csv": b"1"}, record())
    with pytest.raises(InputError, match="an input"):
        write_results(tmp_path, {"matrix.csv": b"2"}, record(copy=tmp_path / "matrix.csv"))


def test_text_is_never_a_formula():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "-5", "plain"], "value": [-1.5, 2, 3, 4]})
    assert to_csv(table).decode().split() == [
        "'=name,value",
        "'=1+1,-1.5",
        "'@x,2.0",
        "-5,3.0",
        "plain,4.0",
    ]


def test_json_is_strict():
    assert json.loads(to_json({"a": [float("nan"), float("inf"), 1]})) == {"a": [None, None, 1]}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_long_table_is_what_pandas_writes(dtype):
    keys = pd.DataFrame({"mp": ['50% "up",\nthen %s', "=1+1", "鳕鱼"], "year": [2030, 2031, 2032]})
    edges = [0, -0.0, 1, 1e-4, 9.9e-5, 1e15, 1e16, 123456789012345.6, 2.2e-19, np.nan, np.inf]
    random = np.random.default_rng(1)
    values = random.normal(size=(3, 500)) * 10.0 ** random.integers(-8, 18, (3, 500))
    values[0, : len(edges)] = edges
    values = values.astype(dtype)
    table = keys.loc[keys.index.repeat(500)].assign(iter=[*range(1, 501)] * 3, data=values.ravel())
    assert to_long_csv(keys, values, "iter", "data") == to_csv(table)
