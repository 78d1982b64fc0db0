import json
import os
import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import bayesmp.cli
from tests.manual.pages import blocks

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests marked slow too")


def pytest_configure(config):
    """Workers, subprocesses and later runs share what JAX compiles, but none of our kernels.

    A test that patches the compiler must not get, or leave, another's kernel. And one that turns
    the cache on must not reach the user's own.
    """
    folder = tempfile.TemporaryDirectory(prefix="bayesmp-cache-")
    config.add_cleanup(folder.cleanup)
    os.environ.update(BAYESMP_CACHE_MB="0", BAYESMP_CACHE_DIR=folder.name)
    if hasattr(config, "cache"):
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(config.cache.mkdir("jax")))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.02")
        # Another worker may be writing the entry, and JAX then compiles its own.
        config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation")
    # Threads that wait by spinning would take the other worker's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("all"):
        slow = {each for each in items if each.get_closest_marker("slow")}
        config.hook.pytest_deselected(items=list(slow))
        items[:] = [each for each in items if each not in slow]


@pytest.fixture(scope="session")
def data():
    """The folder of real series, which may not be redistributed."""
    folder = os.environ.get("BAYESMP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real series: set BAYESMP_DATA to their folder")
    return Path(folder)


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file in the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process."""
    monkeypatch.setattr(bayesmp.cli, "own_process", lambda: None)
    monkeypatch.setattr(bayesmp.cli, "keep_compiled_code", lambda: None)
    monkeypatch.setattr(bayesmp.cli, "start_quickly", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesmp", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            bayesmp.cli.main()
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Save a page's named blocks and run the others. Returns each command's JSON, and the names.

    `smaller` holds --set values that shorten each command. Unnamed TOML is part of a study, which
    the page's test must load.
    """
    monkeypatch.chdir(tmp_path)

    def follow(page, smaller=()):
        outputs, names = [], {"__name__": "__main__"}
        for file, language, text in blocks(page):
            if file:
                Path(file).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, names)
            elif language != "toml":
                for _, command, *flags in map(shlex.split, text.splitlines()):
                    flags += [
                        f"--set={each}" for each in smaller if command not in ("init", "rules")
                    ]
                    outputs.append(cli(command, *flags, "--json").json)
        return outputs, names

    return follow


@pytest.fixture
def real(data):
    if not (folder := data.parent / "assessments").is_dir():
        pytest.skip("needs real assessments, in a folder 'assessments' beside BAYESMP_DATA")
    return folder


@pytest.fixture
def gpus(monkeypatch):
    """Four stand-ins for GPUs."""
    from tests.stand_in_gpus import plug_in

    return plug_in(monkeypatch)
