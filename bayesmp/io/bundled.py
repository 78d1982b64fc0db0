"""The stocks that ship with the package: one folder each, with one study file a job."""

import os
from pathlib import Path

from bayesmp.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent
# A wheel holds them inside the package, and a checkout beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
LIBRARY = MODELS / "library" / "rules"  # general rules, which belong to no stock


def bundled_rules() -> dict[str, Path]:
    """The library's rule files by their own names, then each stock's as in 'hake-omp2014'."""
    found = {path.stem: path for path in sorted(LIBRARY.glob("*.toml"), key=lambda at: at.stem)}
    of_stocks = (path for path in sorted(MODELS.glob("*/rules/*.toml")) if path.parent != LIBRARY)
    return found | {f"{path.parent.parent.name}-{path.stem}": path for path in of_stocks}


def bundled_names(job: str = "*") -> list[str]:
    """The stocks that have a study for `job`, such as 'revise'."""
    return sorted({path.parent.name for path in MODELS.glob(f"*/{job}.toml")})


def is_bundled(name: str, job: str) -> bool:
    """Whether `name` is one of `bundled_names(job)`, without looking in every folder."""
    return name in os.listdir(MODELS) and (MODELS / name / f"{job}.toml").is_file()  # noqa: PTH208


def bundled_files(name: str) -> dict[str, bytes]:
    folder = MODELS / name
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def init(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the bundled stock `name`, with its studies and sample tables, into `folder`.

    Returns the files written. Nothing is written if that would change an existing file.
    """
    from bayesmp.io.results.outputs import write_new_files  # `bayesmp rules` need not load pandas

    if name not in bundled_names():
        raise InputError(f"There is no bundled study '{name}'. {suggest(name, bundled_names())}")
    files = bundled_files(name)
    write_new_files(Path(folder), files)
    return [Path(folder) / each for each in files]
