"""The software on which a block's numbers, and reading its pickle, depend."""

import hashlib
import sys
import uuid
from functools import cache
from importlib import import_module
from pathlib import Path

from bayesmp.cache.source import source_digest
from bayesmp.version import __version__

_EXACT = ("jax", "jaxlib")
# NumPy draws the noise, llvmlite compiles the fused loop, SciPy finds a tuned sweep's roots, and
# rules travel as pydantic's objects. Their patches change none of that.
_BY_FEATURE_RELEASE = ("numpy", "llvmlite", "scipy", "pydantic")


@cache
def software() -> dict[str, str]:
    """Versions by name, as pip would be asked for them; and under 'source', a digest of ours."""
    found = {"python": "{}.{}".format(*sys.version_info), "bayesmp": __version__}
    for name in (*_EXACT, *_BY_FEATURE_RELEASE):
        version = import_module(name).__version__
        found[name] = version if name in _EXACT else ".".join([*version.split(".")[:2], "*"])
    return found | {"source": _source()}


def _source() -> str:
    """Two clones may have one version number and other code."""
    if source_digest() is None:  # the files have changed since they were imported
        return uuid.uuid4().hex
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    for name in sorted(each.relative_to(package).as_posix() for each in package.rglob("*.py")):
        # Bundled models are only in a wheel, and editors leave hidden files.
        if not name.startswith("models/") and "/." not in f"/{name}":
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
