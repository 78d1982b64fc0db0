"""The files of one run, found whatever their capitals and whether or not they are gzipped."""

from dataclasses import dataclass
from pathlib import Path

from bayesmp.errors import InputError
from bayesmp.io.files import decode
from bayesmp.io.packed_files import read_unpacked


@dataclass(frozen=True)
class Folder:
    report: Path
    files: dict[str, Path]  # by name in lower case, less any '.gz'; none for a renamed report

    @classmethod
    def of(cls, path: Path) -> "Folder":
        """`path` is the folder, or the report in it."""
        home = path if path.is_dir() else path.parent
        try:
            # In reverse, so that a file is preferred to its gzipped copy.
            found = sorted((each for each in home.iterdir() if each.is_file()), reverse=True)
        except OSError:
            found = []
        files = {_plain_name(each): each for each in found}
        if not path.is_dir():
            # A renamed report may be one of several runs, and the other files another's.
            is_theirs = _plain_name(path) == "report.sso"
            return cls(path, files if is_theirs else {})
        if "report.sso" not in files:
            raise InputError(f"{path} has no Report.sso. Name the folder that the run wrote to.")
        return cls(files["report.sso"], files)

    def find(self, *names: str) -> Path | None:
        return next((self.files[name] for name in names if name in self.files), None)


def _plain_name(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


def read_lines(path: Path) -> list[str]:
    return decode(read_unpacked(path), str(path))[0].split("\n")
