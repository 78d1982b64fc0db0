"""What a run may write in a folder of results, and what it must leave alone.

A run replaces only an earlier run of the same job, and of that only the files that nobody has
edited and that the new run did not read. record.json lists a run's files with their digests.
"""

import json
import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path

from bayesmp.errors import InputError
from bayesmp.io.results.outputs import refuse_to_replace, to_json, writing
from bayesmp.io.results.records import Record
from bayesmp.io.results.replacing import RECORD, digest, replace_files, sole_writer

RESULT_FORMAT = 1
_STUDY = "study.toml"


def check_output_folder(folder: Path, job: str) -> None:
    """Fail before a long run of `job`, such as 'fit stock', if its results cannot go here."""
    with writing(folder):
        existing = next(each for each in [folder, *folder.absolute().parents] if each.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not a folder that can be written to. Choose another.")
        if existing == folder:
            with sole_writer(folder):
                ours = _unedited_results(folder, job)
                always = {"report.html", "result.json"}
                refuse_to_replace(folder, dict.fromkeys(always - ours, b""))


def write_results(
    folder: Path, files: Mapping[str, bytes], record: Record, read: Collection[Path] = ()
) -> None:
    """Save a run's files and its record. `read` holds the files that the run read."""
    files = {**files, **record.files()}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            inputs = {path.resolve() for path in (*read, *record.originals.values())}
            earlier = _unedited_results(folder, _job_of(record.command))
            stale = {name for name in earlier if (folder / name).resolve() not in inputs}
            if _STUDY in earlier - stale:
                # A repeat in place keeps its study, in which only a 0 for 0.0 may differ.
                saved = (folder / _STUDY).read_bytes()
                if tomllib.loads(saved.decode()) == tomllib.loads(files[_STUDY].decode()):
                    files[_STUDY] = saved
            others = {name: content for name, content in files.items() if name not in stale}
            refuse_to_replace(folder, others)
            digests = {name: [digest(content)] for name, content in files.items()}
            contents = {"bayesmp_format": RESULT_FORMAT, **record.to_dict(), "sha256": digests}
            replace_files(folder, stale, {**files, RECORD: to_json(contents).encode()})


def _job_of(command: str) -> str:
    return command.partition(" --")[0]


def _unedited_results(folder: Path, job: str) -> set[str]:
    """The files that an earlier run of `job` left here, and that are still as it wrote them."""
    path = folder / RECORD
    if not path.exists():
        return set()
    try:
        record = json.loads(path.read_bytes())
        known, earlier_job = record["bayesmp_format"] <= RESULT_FORMAT, _job_of(record["command"])
        listed = {name: list(digests) for name, digests in record["sha256"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        known = False
    if not known:
        raise InputError(f"{path} is not a record that this release wrote. Choose another folder.")
    if earlier_job != job:
        raise InputError(
            f"{folder} holds the results of `{earlier_job}`, and `{job}` would replace them. "
            f"Nothing was written there. Choose another folder, such as "
            f"{folder / job.replace(' ', '-')}."
        )
    return {
        name
        for name, digests in listed.items()
        if (file := folder / name).resolve().is_relative_to(folder.resolve())
        and file.is_file()
        and digest(file.read_bytes()) in digests
    }
