"""A folder holds one whole run, whenever a save is killed and however many save at once."""

import hashlib
import json
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

from bayesmp import InputError
from bayesmp.io.results import replacing
from bayesmp.io.results.folders import check_output_folder, write_results
from bayesmp.io.results.records import Record


def save(folder, run, command="revise"):
    """Every file of a run holds its number."""
    names = ["result.json", "report.html", f"only-{run}.csv"]
    record = Record(command, {"run": run}, {"inputs/table.csv": b"%d" % run}, {})
    write_results(folder, dict.fromkeys(names, b"%d" % run), record)


def contents(folder):
    found = (each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in found}


def whole_run(folder, beside=()):
    """The number of the run that is there, with all its files and no others."""
    files = contents(folder)
    record = json.loads(files.pop("record.json"))
    digests = {name: [hashlib.sha256(each).hexdigest()] for name, each in files.items()}
    assert {name: each for name, each in digests.items() if name not in beside} == record["sha256"]
    assert files.keys() >= set(beside)
    return record["settings"]["run"]


@pytest.fixture(scope="module")
def killed():
    """For each step at which a save touches the disk, what a save killed there leaves."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    # Forked from a process of its own, which has no threads.
    code = textwrap.dedent("""
        import itertools, os, sys
        from pathlib import Path
        from tests.io.results.test_replacing import save

        def die_at(step):
            steps = itertools.count()
            def hook(event, arguments):
                if event == "open" or event.startswith(("os.", "shutil.", "ctypes.")):
                    if next(steps) == step:
                        os._exit(9)
            sys.addaudithook(hook)

        for step in itertools.count():
            folder = Path(sys.argv[1], str(step), "results")
            save(folder, 1)
            (folder / sys.argv[2]).parent.mkdir(exist_ok=True)
            (folder / sys.argv[2]).write_text("mine")
            if not os.fork():
                die_at(step)
                save(folder, 2)
                os._exit(0)
            if not os.wait()[1]:
                break
    """)

    def folders(root, own_file):
        subprocess.run([sys.executable, "-c", code, root, own_file], check=True)
        found = sorted(root.glob("*/results"), key=lambda each: int(each.parent.name))
        assert len(found) > 20
        return found

    return folders


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="folders may not be exchangeable here")
def test_a_kill_at_any_step_leaves_one_whole_run(killed, tmp_path):
    folders = killed(tmp_path, "notes.txt")
    runs = [whole_run(folder, ["notes.txt"]) for folder in folders]
    assert runs == sorted(runs)
    assert set(runs) == {1, 2}
    for folder in folders:
        save(folder, 3)
        assert whole_run(folder, ["notes.txt"]) == 3
        assert os.listdir(folder.parent) == ["results"]  # noqa: PTH208


@pytest.mark.slow
def test_a_folder_that_must_stay_is_never_mixed_and_the_next_job_completes_it(killed, tmp_path):
    runs = []
    for folder in killed(tmp_path, "drafts/notes.txt"):
        shown = {name: each for name, each in contents(folder).items() if name[0] != "."}
        assert len({each for each in shown.values() if each in (b"1", b"2")}) <= 1
        if "result.json" in shown:
            assert json.loads(shown["record.json"])["sha256"].keys() <= shown.keys()
        check_output_folder(folder, "revise")
        runs.append(whole_run(folder, ["drafts/notes.txt"]))
    assert runs == sorted(runs)
    assert set(runs) == {1, 2}


@pytest.mark.parametrize("exchangeable", [True, False])
def test_runs_that_save_at_once_take_turns(tmp_path, monkeypatch, exchangeable):
    if not exchangeable:
        monkeypatch.setattr(replacing, "_exchange", lambda first, second: False)
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda run: save(tmp_path / "results", run), range(18)))
    assert whole_run(tmp_path / "results") in range(18)
    assert [each.name for each in tmp_path.iterdir()] == ["results"]


@pytest.mark.slow
def test_processes_that_save_at_once_take_turns(tmp_path):
    code = (
        "import sys, pathlib; from tests.io.results.test_replacing import save\n"
        "print(flush=True); input()\n"
        "for run in range(int(sys.argv[2]), 60, 2): save(pathlib.Path(sys.argv[1]), run)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    both = [subprocess.Popen([sys.executable, "-c", code, tmp_path, n], **pipes) for n in "01"]
    for each in both:
        each.stdout.readline()
    for each in both:
        each.stdin.write(b"\n")
        each.stdin.flush()
    for each in both:
        each.communicate()
    assert [each.returncode for each in both] == [0, 0]
    assert whole_run(tmp_path) in (58, 59)


def test_the_working_folder_stays_where_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for run in (1, 2):
        save(tmp_path, run)
    assert whole_run(tmp_path.cwd()) == 2


def test_a_link_to_the_folder_and_its_permissions_are_kept(tmp_path):
    (tmp_path / "real").mkdir(mode=0o750)
    (tmp_path / "link").symlink_to("real")
    save(tmp_path / "link", 1)
    assert (tmp_path / "link").is_symlink()
    assert whole_run(tmp_path / "real") == 1
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o750


def test_a_full_disk_costs_nothing_that_was_there(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    save(tmp_path, 1)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save(tmp_path, 2)
    assert whole_run(tmp_path) == 1


def test_another_jobs_results_are_refused_before_and_after_the_run(tmp_path):
    save(tmp_path, 1, "fit stock")
    with pytest.raises(InputError, match="holds the results of `fit stock`"):
        check_output_folder(tmp_path, "mse")
    with pytest.raises(InputError, match="holds the results of `fit stock`"):
        save(tmp_path, 2, "mse")
    save(tmp_path / "mse", 3, "mse")  # as the message advises
    save(tmp_path, 4, "fit stock")
    assert whole_run(tmp_path / "mse") == 3


@pytest.mark.parametrize("name", ["only-1.csv", "only-2.csv"])
def test_a_file_written_after_a_save_was_cut_short_is_kept(tmp_path, monkeypatch, name):
    save(tmp_path, 1)
    with monkeypatch.context() as patch:
        patch.setattr(replacing, "_exchange", lambda first, second: False)
        patch.setattr(replacing, "_finish_moving_in", lambda folder: None)
        save(tmp_path, 2)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} has changed"):
        save(tmp_path, 3)
    (tmp_path / name).rename(tmp_path / "mine.csv")
    save(tmp_path, 3)
    assert whole_run(tmp_path, ["mine.csv"]) == 3
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_files_that_another_program_writes_during_a_save_are_kept(tmp_path, monkeypatch):
    exchange = replacing._exchange

    def after_an_editor_saves(first, second):
        (tmp_path / "draft").write_text("new")
        (tmp_path / "draft").replace(tmp_path / "notes.txt")
        (tmp_path / "plots").mkdir()
        (tmp_path / "plots/a.txt").write_text("new")
        return exchange(first, second)

    save(tmp_path, 1)
    (tmp_path / "notes.txt").write_text("old")
    monkeypatch.setattr(replacing, "_exchange", after_an_editor_saves)
    save(tmp_path, 2)
    own = ["notes.txt", "plots/a.txt"]
    assert whole_run(tmp_path, own) == 2
    assert [(tmp_path / name).read_text() for name in own] == ["new", "new"]


def test_an_empty_folder_among_the_inputs_is_kept(tmp_path):
    save(tmp_path, 1)
    (tmp_path / "inputs/raw").mkdir()
    save(tmp_path, 2)
    assert (tmp_path / "inputs/raw").is_dir()
