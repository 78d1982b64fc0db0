"""The cache mends itself, keeps within its size, and belongs to the user alone."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from bayesmp import InputError
from bayesmp.cache import folder
from bayesmp.cache.entries import find_or_build, name_of

on_posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


def is_built(key, size=10):
    """Whether the cache lacked it. Either way, the value must be right."""
    built, value = [], np.full(size, key, np.uint8)
    found = find_or_build((key, size), lambda: built.append(key) or value)
    np.testing.assert_array_equal(found, value)
    return bool(built)


def entry(cache, key, size=10):
    return cache / "kept" / name_of((key, size))


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def usual(tmp_path, monkeypatch):
    """A stand-in for the folder that is used when the user has chosen none."""
    monkeypatch.delenv("BAYESMP_CACHE_DIR")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / name)
    return tmp_path / "bayesmp"


def test_a_value_is_built_once():
    assert [is_built(key) for key in (1, 2, 1, 2)] == [True, True, False, False]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:20],
        lambda content: content[:-1],
        lambda content: content + b"\0",
        lambda content: content[:-1] + b"\x07",
        lambda content: bytes(len(content)),
    ],
    ids=["empty", "cut early", "cut late", "longer", "one byte", "zeros"],
)
def test_a_damaged_entry_is_made_again(cache, damage):
    is_built(1)
    entry(cache, 1).write_bytes(damage(entry(cache, 1).read_bytes()))
    assert [is_built(1), is_built(1)] == [True, False]


def test_a_sound_entry_under_another_name_is_not_used(cache):
    is_built(1)
    entry(cache, 1).rename(entry(cache, 2))
    assert [is_built(2), is_built(2)] == [True, False]


def test_a_folder_that_cannot_be_made_costs_only_time(cache):
    cache.write_text("A file is in the way.")
    assert [is_built(1), is_built(1)] == [True, True]


@pytest.mark.parametrize("step", ["tempfile.mkstemp", "pathlib.Path.replace"])
def test_a_disk_that_refuses_costs_only_time(cache, monkeypatch, step):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(step, refuse)
    assert [is_built(1), is_built(1)] == [True, True]
    assert not list((cache / "kept").iterdir())


def test_readers_never_see_part_of_what_others_are_writing():
    path = folder.private_folder(folder.OURS) / ("a" * 64)
    contents = [bytes([each]) * 300_000 for each in range(4)]

    def write_and_read(content):
        folder.write(path, content)
        return folder.read(path) in contents

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, contents * 10))
    assert list(path.parent.iterdir()) == [path]


def test_what_was_used_longest_ago_makes_room(cache, monkeypatch):
    monkeypatch.setenv("BAYESMP_CACHE_MB", "0.035")
    of_jax = folder.private_folder(folder.OF_JAX) / f"jit_f-{'0' * 64}-cache"
    of_jax.write_bytes(bytes(10_000))
    (foreign := of_jax.with_name("notes.txt")).write_bytes(bytes(50_000))
    for key in (1, 2):
        is_built(key, 10_000)
    files = [foreign, entry(cache, 1, 10_000), of_jax, entry(cache, 2, 10_000)]
    for second, file in enumerate(files):
        os.utime(file, (second, second))
    assert [is_built(1, 10_000), is_built(3, 10_000)] == [False, True]
    assert [each.exists() for each in files] == [True, True, False, True]
    is_built(4, 10_000)
    assert [each.exists() for each in files] == [True, True, False, False]


def test_an_entry_over_the_limit_is_not_kept_and_displaces_none(monkeypatch):
    monkeypatch.setenv("BAYESMP_CACHE_MB", "0.01")
    assert [is_built(1), is_built(2, 20_000), is_built(2, 20_000)] == [True] * 3
    assert not is_built(1)


def test_the_half_written_file_of_a_killed_run_is_cleared():
    place = folder.private_folder(folder.OURS)
    old, new = (place / f"{'a' * 64}.{each}.part" for each in ("old", "new"))
    old.touch(), new.touch()
    os.utime(old, (0, 0))
    is_built(1)
    assert (old.exists(), new.exists()) == (False, True)


def test_a_limit_of_0_turns_it_off(cache, monkeypatch):
    monkeypatch.setenv("BAYESMP_CACHE_MB", "0")
    assert [is_built(1), is_built(1), cache.exists()] == [True, True, False]


def test_the_switch_of_jax_turns_it_off(cache):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert [is_built(1), is_built(1), cache.exists()] == [True, True, False]
    finally:
        jax.config.update("jax_enable_compilation_cache", True)


@pytest.mark.parametrize("text", ["much", "-1", "inf", "nan"])
def test_a_limit_that_is_no_size_is_refused(monkeypatch, text):
    monkeypatch.setenv("BAYESMP_CACHE_MB", text)
    with pytest.raises(InputError, match=f"BAYESMP_CACHE_MB is '{text}'"):
        is_built(1)


@on_posix
def test_only_the_user_can_read_it_whatever_the_umask(cache):
    before = os.umask(0)
    try:
        is_built(1)
    finally:
        os.umask(before)
    assert [mode(each) for each in (cache, cache / "kept", entry(cache, 1))] == [0o700] * 2 + [
        0o600
    ]


@on_posix
@pytest.mark.parametrize("part", ["", "kept"])
def test_a_chosen_folder_that_others_may_write_to_is_left_alone(cache, caplog, part):
    is_built(1)
    (cache / part).chmod(0o775)
    assert [is_built(1), is_built(2)] == [True, True]
    assert (mode(cache / part), len(list((cache / "kept").iterdir()))) == (0o775, 1)
    (note,) = caplog.messages
    assert "other users may write to it" in note


@on_posix
def test_another_users_folder_is_not_used(usual, monkeypatch, caplog):
    is_built(1)
    monkeypatch.setattr(os, "geteuid", lambda: usual.stat().st_uid + 1)
    assert [is_built(1), is_built(2), folder.private_folder(folder.OF_JAX)] == [True, True, None]
    assert len(list((usual / "kept").iterdir())) == 1
    assert "belongs to another user" in caplog.text


@on_posix
def test_the_usual_folder_is_closed_and_loses_what_others_could_have_put_in(usual, caplog):
    is_built(1)
    (of_jax := folder.private_folder(folder.OF_JAX) / "entry").touch()
    usual.chmod(0o775), of_jax.parent.chmod(0o775), (usual / "kept").chmod(0o755)
    assert not is_built(1)
    assert not list(folder.private_folder(folder.OF_JAX).iterdir())
    assert [mode(each) for each in (usual, *usual.iterdir())] == [0o700] * 3
    assert not caplog.messages


@on_posix
def test_an_entry_that_others_may_write_to_is_replaced(cache):
    is_built(1)
    entry(cache, 1).chmod(0o666)
    assert [is_built(1), is_built(1), mode(entry(cache, 1))] == [True, False, 0o600]


@on_posix
def test_a_link_is_neither_read_nor_written_through(cache, tmp_path):
    is_built(1)
    elsewhere = entry(cache, 1).rename(tmp_path / "elsewhere")
    entry(cache, 1).symlink_to(elsewhere)
    assert [is_built(1), entry(cache, 1).is_symlink()] == [True, False]
