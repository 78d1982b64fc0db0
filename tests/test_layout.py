"""The package's layers, and the shape that every job's folder has."""

import subprocess
import sys
from pathlib import Path

import pytest

import bayesmp
from bayesmp.jobs import JOBS

ROOT = Path(__file__).parents[1]


def test_imports_run_one_way_and_never_in_a_circle():
    # In its own process, since it turns off every logger, and later tests read ours.
    code = "from importlinter.cli import lint_imports; exit(lint_imports(no_cache=True))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def test_every_folder_is_a_listed_job():
    folders = {each.parent.name for each in (ROOT / "bayesmp" / "jobs").glob("*/__init__.py")}
    assert folders == {"shared", *(job.package.rpartition(".")[2] for job in JOBS)}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.command)
def test_every_job_has_the_same_files_and_its_own_tests(job):
    folder = job.package.replace(".", "/")
    files = {each.stem for each in (ROOT / folder).glob("*.py")}
    assert files >= {"command", "inputs", "run", "result", "report", "figures"}
    # These two read the study of the job that they build on.
    assert ("study" in files) == (job.command not in ("sensitivity", "what-if"))
    assert any((ROOT / folder.replace("bayesmp", "tests", 1)).glob("test_*.py"))
    assert getattr(bayesmp, job.function) is job.load()


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, bayesmp.cli; print({'jax', 'pandas', 'pydantic'} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
