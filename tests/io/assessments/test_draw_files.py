import struct
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bayesmp import InputError
from bayesmp.io.assessments.admb import read_psv, read_vectors
from bayesmp.io.studies import validate
from bayesmp.jobs.import_draws.inputs import Draws, with_companions
from bayesmp.jobs.import_draws.study import ImportStudy

# Written by each release's from_dict and to_netcdf: 2 chains of 5 draws, K = 1000 + 100 chain +
# draw, B = K x (0.7, 0.6, 0.5; 0.4, 0.3, 0.2) by area and year, and one divergence.
ARVIZ_FILES = sorted((Path(__file__).parents[2] / "fixtures" / "draws").glob("arviz-*.nc"))

VECTORS = """depletion_basis_is_not_=2;_so_info_below_is_not_B/Bmsy
Endyr+1= 2024
run mceval objfun Numbers Area Sex Ages: 0 1 2
run mceval objfun F_yr 2022 2023
1 1 50.5 N_at_Age  1 1  100 50 20
1 1 50.5 N_at_Age  1 2  100 40 10
1 1 50.5 F/Fmsy  0.3 0.4
1 2 51.5 N_at_Age  1 1  1.2e+02 55 25
1 2 51.5 N_at_Age  1 2  1.2e+02 45 15
"""


def read(source, **settings):
    return Draws(with_companions(validate(ImportStudy, {"draws": source, **settings})))


def column(draws, name):
    return draws.values(draws.find(name)).tolist()


def sso(header, iterations, value):
    """As Stock Synthesis writes: two spaces in the header, and one at the end of each row."""
    rows = "".join(f"{each} {50 + each % 7 + 0.5} {value(each):g} \n" for each in iterations)
    return f"Iter Objective_function  {header}\n{rows}"


def psv(*rows):
    return struct.pack("<i", len(rows[0])) + b"".join(struct.pack(f"<{len(r)}d", *r) for r in rows)


@pytest.mark.parametrize(
    "text",
    [
        "K,r\n1500.5,0.3\n1600,0.4\n",
        "K  r\tq \r\n  1.5005e+03   0.3\t1 \r\n 1600 0.4\t1 \r\n",
        "K;r\n1 500,5;0,3\n1 600;0,4\n",
        '"K" "r"\n"1" 1500.5 0.3\n"2" 1600 0.4\n',
        '"","K","r"\n"1",1500.5,0.3\n"2",1600,0.4\n',
        "# Stan\nlp__,K,r\n# Adaptation terminated\n-3,1500.5,0.3\n-4,1600,0.4\n# Elapsed\n",
        "Run 12\nK r q\n(t) (1/yr) (1/t)\n1500.5 0.3 1\n1600 0.4 1\n",
        "iter,K,k,unused,unused\n2,1600,0.1,NA,inf\n1,1500.5,0.2,oops,1\n",
    ],
)
def test_tables_as_programs_write_them(write, text):
    assert column(read(write("d.txt", text)), "K") == [1500.5, 1600]


def test_table_without_a_header(write):
    path = write("d.dat", "1 2 3\n4 5 6\n")
    assert column(read({"file": path, "names": ["K", "N[1:2]"]}), "N[2]") == [3, 6]
    with pytest.raises(InputError, match="has no header"):
        read(path)
    with pytest.raises(InputError, match="beyond the last column"):
        read({"file": path, "names": ["K", "r"]})


def test_names_survive_r_but_signs_and_the_case_of_symbols_matter(write):
    draws = read(write("d.csv", "SR_LN.R0.,k,B.1.\n9,2,3\n"))
    assert draws.find("SR_LN(R0)") == "SR_LN.R0."
    assert column(read(write("e.csv", "Iter,STEEPNESS\ncount,fraction\n1,0.7\n")), "steepness") == [
        0.7
    ]
    assert draws.find("B[1]") == "B.1."
    assert draws.find("K") is None
    assert draws.find("B[-1]") is None


def test_burn_in_and_thinning_apply_to_each_chain(write):
    rows = [f"{chain},{step},{100 * chain + step}" for step in range(1, 7) for chain in (1, 2)]
    draws = read(write("d.csv", "\n".join([".chain,.iteration,K", *rows])), burn_in=1, thin=3)
    assert column(draws, "K") == [102, 105, 202, 205]


def test_files_of_8000_and_7999_rows_are_joined_on_iter(write, tmp_path):
    iterations = range(1, 8001)
    write("posteriors.sso", sso("SR_LN(R0)", iterations, lambda each: each))
    others = [each for each in iterations if each != 17]
    write("derived_posteriors.sso", sso("SSB_2023", others, lambda each: 2 * each))
    draws = read(tmp_path)
    assert column(draws, "SR_LN(R0)") == draws.labels.tolist() == others
    assert column(draws, "SSB_2023") == [2 * each for each in others]
    assert "lacks 1 of the iterations" in draws.warnings[0]
    assert "first 17" in draws.warnings[0]


@pytest.mark.parametrize("later", ["SSB_2023", "SSB_2023 SSB_2024"])
def test_header_repeated_mid_file(write, later):
    path = write("d.sso", sso("SSB_2023", [1, 2], float) + sso(later, [1, 2], float))
    with pytest.raises(InputError, match="row 4: the header is repeated"):
        read(path)


def test_best_fit_is_not_a_draw(write):
    assert read(write("d.sso", sso("h", [0, 1, 2], float))).labels.tolist() == [1, 2]
    with pytest.raises(InputError, match="only the best fit"):
        read(write("d.sso", sso("h", [0], float)))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("Iter Objective_function b\n1 51.5 1\n2 99 1\n", "In draw 2, 'Objective_function'"),
        ("Iter b\n5 1\n6 1\n", "none of the iterations"),
        ("b\n1\n", "cannot be paired"),
        ("chain iter b\n1 1 1\n2 1 1\n", "different numbers of chains"),
    ],
)
def test_files_that_do_not_belong_together(write, other, message):
    with pytest.raises(InputError, match=message):
        read(write("a.sso", sso("a", [1, 2], float)), join=[write("b.txt", other)])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("Iter K\n1 5\n2 6\n1 7\n", {}, "row 4.*repeated from row 2.*'chain'"),
        ("Iter K r\n1 5 1\n2 6 1\n3 7", {}, "row 4: 2 cells"),
        ("Iter K r\n1 5\n2 6 1\n3 7 1", {}, "row 2: 2 cells"),
        ("Iter K\n1 5\n2 -nan\n", {}, "row 3, column 'K'"),
        ("Iter K\n1 5\n2 NA\n", {}, "row 3, column 'K'"),
        ("Iter K\n1.5 5\n", {}, "whole number"),
        ("Iter K K\n1 5 6\n", {}, "'K' is 5 .* also 6"),
        ("Iter K\n1000 5\n2000 6\n", {"burn_in": 1000}, "saved draws, not iterations"),
        ("Iter K\n1 5\n", {"leave_out": [9]}, "draw 9"),
        ("Iter K\n1 5\n", {"leave_out": [1]}, "0 draws are left"),
        ("Iter K\n", {}, "no rows"),
        ("", {}, "empty"),
    ],
)
def test_dirty_tables(write, text, settings, message):
    with pytest.raises(InputError, match=message):
        column(read(write("d.txt", text), **settings), "K")


def test_psv_with_a_list_or_a_std_file(write):
    path = write("m.psv", psv([9.5, 0.1, 0.2], [9.6, 0.3, 0.4]))
    std = " index name value std dev\n1 log_R0 9 1\n2 dev 0 1\n3 dev 0 1\n4 ssb 5 1\n5 ssb 5 1\n"
    for names in (["log_R0", "dev[1:2]"], write("m.std", std), write("n", "log_R0\ndev[1:2]\n")):
        draws = read({"file": path, "names": names})
        assert (column(draws, "log_R0"), column(draws, "dev[2]")) == ([9.5, 9.6], [0.2, 0.4])


def test_psv_pairs_with_a_table_row_by_row(write):
    source = {"file": write("m.psv", psv([1], [2], [3])), "names": ["a"]}
    draws = read(source, join=[write("ssb.dat", "b\n10\n20\n30\n")], burn_in=1)
    assert column(draws, "b") == [20, 30]
    assert "row by row" in draws.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (psv([1, 2], [3, 4])[:-8], "1 whole draws of 2 parameters and 8 further bytes"),
        (psv([1, 2, 3]), "3 parameters, but 2 names"),
        (b"\0\0\0\2" + bytes(16), "count of parameters"),
    ],
)
def test_dirty_psv(write, content, message):
    with pytest.raises(InputError, match=message):
        read({"file": write("m.psv", content), "names": ["a", "b"]})


def test_numbers_at_age_are_summed_over_sexes(write):
    draws = read(write("posterior_vectors.sso", VECTORS))
    assert column(draws, "N_at_Age_2024_1") == [90, 100]
    assert column(draws, "N_at_Age_2024_2_sex_1") == [20, 25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VECTORS * 2, "row 11: the header is repeated"),
        (VECTORS[:-4], "row 9: 2 numbers"),
        (VECTORS.rsplit("1 2 51.5", 1)[0], "iteration 2 lacks"),
    ],
)
def test_dirty_vectors(text, message):
    with pytest.raises(InputError, match=message):
        read_vectors(text.encode(), "v")


@given(st.integers(0, len(VECTORS)), st.integers(0, 9), st.binary(max_size=6))
def test_damage_never_crashes_our_parsers(place, length, junk):
    for content, parse in (
        (VECTORS.encode(), lambda data: read_vectors(data, "v")),
        (psv(*[[1, 2]] * 15), lambda data: read_psv(data, "m", ["a", "b"])),
    ):
        try:
            file = parse(content[:place] + junk + content[place + length :])
        except InputError:
            continue
        assert file.read(0, np.arange(file.count)).shape == (file.count,)


@pytest.mark.parametrize("path", ARVIZ_FILES, ids=lambda path: path.stem)
def test_arviz_files(path):
    draws = read(path, burn_in=3)
    assert column(draws, "K") == [1003, 1004, 1103, 1104]
    assert column(draws, "B[south, 2023]") == pytest.approx([300.9, 301.2, 330.9, 331.2])
    assert "1 divergent" in draws.warnings[0]


def test_other_netcdf_files(write, tmp_path):
    xr.Dataset({"a": ("x", [1.0])}).to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    with h5netcdf.File(tmp_path / "huge.nc", "w") as file:
        group = file.create_group("posterior")
        group.dimensions = {"chain": 4, "draw": 10**9}
        group.create_variable("a", ("chain", "draw"), float, chunks=(1, 1000))
    write("cut.nc", ARVIZ_FILES[0].read_bytes()[:3000])
    for name, message in {"plain": "no group", "huge": "Thin it", "cut": "damaged"}.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / f"{name}.nc")


def test_other_columns_show_what_a_point_means(write):
    text = "h\tSSB\n0,75\t29.943\n0,8\t31.407\n"
    with pytest.raises(InputError, match=r"'29\.943' is ambiguous"):
        column(read(write("d.txt", text)), "SSB")
    assert column(read(write("d.txt", text.replace("0,8", "1.000,5"))), "SSB") == [29943, 31407]
