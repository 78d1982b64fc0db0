"""A page to explore, as one HTML file that needs no server and asks nothing of the network."""

import base64
import gzip
import hashlib
import json
import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from bayesmp.io.results.outputs import json_ready
from bayesmp.report.templating import templates_of
from bayesmp.version import __version__

MOST_BYTES = 5_000_000  # so that it can be e-mailed
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


@dataclass(frozen=True)
class Exploration:
    kind: Literal["revision", "mse", "sweep"]  # names its template, and its folder of scripts
    title: str
    data: Mapping[str, object]  # for the scripts: JSON's types, and NumPy's
    notes: Sequence[str]
    if_too_large: str  # what to do then


def render_exploration(page: Exploration, warnings: Sequence[str]) -> str:
    """The page; or if that would be over `MOST_BYTES`, a short one that says so."""
    environment = templates_of("bayesmp.report.explore")
    text = json.dumps(json_ready(page.data), separators=(",", ":"), allow_nan=False)
    library, library_digest = _plotly()
    script = _bundle(f"{page.kind}/main.js")
    values = {
        "page": page,
        "warnings": warnings,
        "version": __version__,
        "data": _packed(text.encode(), effort=6),
        "library": library,
        "script": script,
        # The browser then runs these two and nothing else, whatever a name or a note holds.
        "digests": [_digest(script.encode()), library_digest],
    }
    whole = environment.get_template(f"{page.kind}.html").render(values)
    if len(whole.encode()) < MOST_BYTES:
        return whole
    return environment.get_template("too_large.html").render(values)


def _packed(content: bytes, effort: int) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=effort, mtime=0)).decode()


def _digest(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()


@cache
def _plotly() -> tuple[str, str]:
    """Plotly's script, packed to under half its size, and its digest. Its Python is not loaded."""
    found = find_spec("plotly")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("explore.html needs plotly. Install bayesmp again.")
    script = (Path(found.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return _packed(script, effort=1), _digest(script)


@cache
def _bundle(first: str) -> str:
    """A module and all that it imports as one script, as a lone file has nowhere to import from."""
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in sources:
            text = (files("bayesmp.report.explore") / "scripts" / name).read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add(posixpath.normpath(posixpath.join(posixpath.dirname(name), imported)))
            sources[name] = _EXPORT.sub("", _IMPORT.sub("", text))

    add(first)
    return "\n".join(sources.values())
