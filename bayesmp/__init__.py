"""A Bayesian decision toolkit for fisheries.

Names are imported on first use, so that `import bayesmp` does not start JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesmp.errors import InputError
from bayesmp.version import __version__

if TYPE_CHECKING:
    from bayesmp.api.init import init as init

_MODULES = {
    "init": "bayesmp.api.init",
}

__all__ = ["InputError", "__version__"]
__all__ += list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bayesmp' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
