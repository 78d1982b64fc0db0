"""A program written against any release keeps working.

fixtures/public_surface has a list for each release, made from that release's code. Never edit one.
"""

import json
from pathlib import Path

import pytest

from bayesmp.jobs import JOBS
from tests import public_surface as surface

LISTS = sorted((Path(__file__).parent / "fixtures" / "public_surface").glob("*.txt"))


def released(start):
    lines = {line for each in LISTS for line in each.read_text("utf-8").splitlines()}
    found = {line for line in lines if line.startswith(start)}
    assert found
    return found


@pytest.mark.parametrize(
    ("kind", "lines"),
    [("python", surface.python_lines), ("command", surface.flag_lines), ("key", surface.key_lines)],
)
def test_names_arguments_flags_and_keys_stay(kind, lines):
    assert sorted(released(f"{kind} ") - set(lines())) == []


def test_every_job_is_run_here():
    assert surface.RUNS.keys() == {job.command for job in JOBS}


@pytest.mark.slow
@pytest.mark.parametrize("command", surface.RUNS)
def test_json_keys_files_and_columns_stay(cli, tmp_path, command):
    outcome = cli(*command.split(), *surface.RUNS[command], "--json", "--out", tmp_path)
    assert outcome.json == json.loads((tmp_path / "result.json").read_text())
    lines = surface.output_lines(command, tmp_path, outcome.json)
    if any(line.startswith(f"command bayesmp {command} ") for line in released("command ")):
        assert sorted(released(f"output {command}: ") - set(lines)) == []
