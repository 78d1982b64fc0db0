"""What is read once in a process is read again if the file changes."""

import os

from bayesmp.io.files import read_bytes
from bayesmp.io.reading_log import reading_log
from bayesmp.io.remembering import remembered
from bayesmp.io.studies import parse_toml


def test_an_edit_is_seen_though_the_size_and_time_are_kept(write):
    readings = []

    def read(text):
        os.utime(file := write("table.csv", text), (0, 0))
        with reading_log() as log:
            found = remembered([file], file, lambda: readings.append(text) or read_bytes(file))
        assert log.files  # so that no result is saved over it
        return found

    assert [read(each) for each in ("1", "1", "2")] == [b"1", b"1", b"2"]
    assert readings == ["1", "2"]


def test_changing_a_parsed_study_does_not_change_the_next():
    parse_toml("a = { b = [1] }", "A study")["a"]["b"].append(2)
    assert parse_toml("a = { b = [1] }", "A study") == {"a": {"b": [1]}}
