"""The stocks that ship with the package: one folder each, with one study file a job."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel holds them inside the package, and a checkout beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def bundled_names(job: str = "*") -> list[str]:
    """The stocks that have a study for `job`, such as 'revise'."""
    return sorted({path.parent.name for path in MODELS.glob(f"*/{job}.toml")})


def bundled_files(name: str) -> dict[str, bytes]:
    folder = MODELS / name
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }
