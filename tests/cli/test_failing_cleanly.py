"""Troubles of the machine end in a plain message, not in a traceback or a library's warning."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from bayesmp import InputError
from bayesmp.mse.blocks.cluster import connect


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a = " * 5000 + "1" + "}" * 5000,
        "prior" + ".a" * 900 + " = 1",
        "cap = " + "1" * 5000,
    ],
    ids=["lists", "tables", "keys", "digits"],
)
def test_absurd_toml_is_refused(cli, write, text):
    study = write("study.toml", text)
    for arguments in (["revise", study], ["tac", study], ["revise", "anchovy", "--set", text]):
        outcome = cli(*arguments)
        assert outcome.code == 2
        assert outcome.err.startswith("Error:")


def test_a_folder_without_permission_is_refused(cli, tmp_path, monkeypatch):
    stat = os.stat

    def locked(path, *arguments, **named):  # permissions do not bind the superuser
        if "locked" in Path(path).parent.parts:
            raise PermissionError(13, "Permission denied", os.fspath(path))
        return stat(path, *arguments, **named)

    monkeypatch.setattr(os, "stat", locked)
    outcome = cli("revise", "anchovy", "--out", tmp_path / "locked" / "results")
    assert outcome.code == 2
    assert "cannot be written" in " ".join(outcome.err.split())


def test_a_secure_scheduler_without_certificates_is_refused():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="needs certificates"):
            connect(f"tls://127.0.0.1:{own.getsockname()[1]}")


@pytest.mark.slow
def test_a_damaged_compile_cache_mends_itself(tmp_path):
    code = (
        "from bayesmp.cli.compile_cache import keep_compiled_code; keep_compiled_code()\n"
        "import jax; print(jax.jit(lambda x: x + 1)(1))"
    )
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def run():
        done = subprocess.run(
            [sys.executable, "-c", code], env=os.environ | settings, capture_output=True, text=True
        )
        assert (done.stdout, done.stderr) == ("2\n", "")

    run()
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(b"damaged")
    run()
    assert len(entry.read_bytes()) > 100
