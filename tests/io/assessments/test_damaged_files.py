"""Seeded damage to each form: the result is an InputError, or a record of finite numbers."""

import dataclasses
import gzip
import random
import re
from collections.abc import Mapping

import numpy as np
import pytest

from bayesmp.errors import InputError
from bayesmp.io import files
from bayesmp.io.assessments.reading import recognise
from tests.io.assessments import simulated
from tests.io.assessments.from_record import read, spawning
from tests.io.assessments.r_writer import integers, save, serialise

STOCK = simulated.Stock(years=range(2013, 2021))
PRODUCTION = simulated.Production(count=5, years=range(2013, 2021))
FORMS = [
    (simulated.write_sam, STOCK),
    (simulated.write_lowestoft, STOCK),
    (simulated.write_flstock, STOCK),
    (simulated.write_long_csv, STOCK),
    (simulated.write_jabba, PRODUCTION),
    (simulated.write_jabba_tables, PRODUCTION),
]
WORDS = [
    b"",
    b"NA",
    b"-1",
    b"0",
    b"1e308",
    b"1e999",
    b"x",
    b"99999999999",
    b'"',
    b"\xc2\xb2",
    b"2.5",
]
NUMBERS = [np.array(each, ">f8").tobytes() for each in (np.nan, np.inf, -1, 0, 1e300, 2.5)]
NUMBERS += [integers(each) for each in (-1, 0, 1, 2, 21, 25, 238, 254, 2**31 - 1)]


def damage(content, chance):
    at = chance.randrange(len(content))
    if content.startswith(b"RDX"):
        new = chance.choice([*NUMBERS, chance.randbytes(1)])
        # Half of the changes fall just after a name, where the values that matter most begin.
        ends = [each.end() for each in re.finditer(rb"[A-Za-z.]{3,}", content)]
        at = chance.choice([at, chance.choice(ends) + 4 * chance.randrange(6)])
        return content[:at] + new + content[at + len(new) :]
    lines = content.splitlines(keepends=True)
    line = chance.choice([chance.randrange(len(lines)), chance.randrange(min(len(lines), 6))])
    word = chance.choice(list(re.finditer(rb"[^\s,]+", lines[line])))
    lines[line] = chance.choice(
        [b"", 2 * lines[line], chance.randbytes(9)]
        + 4 * [lines[line][: word.start()] + chance.choice(WORDS) + lines[line][word.end() :]]
    )
    return b"".join(lines)


def is_finite(part):
    if dataclasses.is_dataclass(part):
        part = vars(part)
    if isinstance(part, Mapping | tuple):
        return all(map(is_finite, part.values() if isinstance(part, Mapping) else part))
    return part is None or isinstance(part, str) or np.isfinite(part).all()


def trials(folder, count, change):
    """After each change to one of the folder's files, unpacked, the record if it is read."""
    chance = random.Random(1)
    originals = {path: path.read_bytes() for path in sorted(folder.iterdir())}
    for _ in range(count):
        path = chance.choice(list(originals))
        content = originals[path]
        path.write_bytes(change(gzip.decompress(content) if content[0] == 31 else content, chance))
        recognise(folder)
        try:
            yield read(folder, draws=3)
        except InputError:
            pass
        finally:
            path.write_bytes(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [10, pytest.param(80, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("write_form", "truth"), FORMS)
def test_mangled_files(tmp_path, write_form, truth, count):
    write_form(tmp_path, truth)
    assert all(map(is_finite, trials(tmp_path, count, damage)))


@pytest.mark.parametrize("count", [10, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("write_form", "truth"), FORMS)
def test_a_truncated_file_is_refused_or_does_no_harm(tmp_path, write_form, truth, count):
    """Only a cut inside the very last number can go unseen, so the cuts are made before it."""

    def cut(content, chance):
        return content[: chance.randrange(len(re.sub(rb"[0-9.e+-]*\s*$", b"", content)))]

    write_form(tmp_path, truth)
    for record in trials(tmp_path, count, cut):
        if truth is STOCK:
            assert record.year == 2020
            assert spawning(record, 2019) == pytest.approx(STOCK.spawning[-2])
        else:
            assert record.year == 2021
            assert record.catch[2020] == pytest.approx(9000)


def test_a_cut_in_the_compression_is_named(tmp_path):
    path = simulated.write_sam(tmp_path, STOCK)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="is damaged or was cut short"):
        read(path)


def test_a_small_file_cannot_unpack_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAXIMUM_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MiB"):
        read(save(tmp_path / "a.rds", a=np.zeros(2**18)))


SEQUENCE = integers(238, 2, 1, 9 | 64 << 12, 14) + b"compact_intseq" + integers(254)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (SEQUENCE + serialise(np.array([2e9, 1, 1])) + integers(254), "too many objects"),
        (integers(21, 2**31 - 1, 254, 0), "is damaged"),  # bytecode with room for 2^31 entries
        (integers(14, 2**31 - 1), "is damaged"),
        (integers(19, 1) * 5000 + integers(254), "is damaged"),
    ],
    ids=["sequence", "bytecode", "vector", "nesting"],
)
def test_sizes_that_a_file_claims_are_not_believed(tmp_path, stored, words):
    with pytest.raises(InputError, match=words):
        read(save(tmp_path / "a.rds", a=stored))


def test_code_beside_a_fit_is_not_run(tmp_path):
    """The fit holds the call stop("ran"), as a promise would."""
    call = integers(6, 1, 9, 4) + b"stop" + integers(2) + serialise("ran") + integers(254)
    record = read(save(tmp_path / "a.rds", a=simulated.sam_fit(STOCK) | {"call": call}))
    assert record.spawning[2020] == pytest.approx(STOCK.spawning[-1])
