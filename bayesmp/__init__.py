"""A Bayesian decision toolkit for fisheries.

Names are imported on first use, so that `import bayesmp` does not start JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesmp.errors import InputError
from bayesmp.version import __version__

if TYPE_CHECKING:
    from bayesmp.api.adjust_cpue import adjust_cpue as adjust_cpue
    from bayesmp.api.fit_catchability import fit_catchability as fit_catchability
    from bayesmp.api.fit_stock import fit_stock as fit_stock
    from bayesmp.api.fit_survey import fit_survey as fit_survey
    from bayesmp.api.import_draws import import_draws as import_draws
    from bayesmp.api.init import init as init
    from bayesmp.api.revise import revise as revise
    from bayesmp.api.run_mse import run_mse as run_mse
    from bayesmp.api.sensitivity import sensitivity as sensitivity
    from bayesmp.api.tac import tac as tac
    from bayesmp.api.tune import tune as tune
    from bayesmp.api.what_if import what_if as what_if
    from bayesmp.io.operating_models import read_operating_model as read_operating_model
    from bayesmp.io.rule_files import load_rule as load_rule
    from bayesmp.io.rule_files import save_rule as save_rule

_MODULES = {
    "adjust_cpue": "bayesmp.api.adjust_cpue",
    "fit_catchability": "bayesmp.api.fit_catchability",
    "fit_stock": "bayesmp.api.fit_stock",
    "fit_survey": "bayesmp.api.fit_survey",
    "import_draws": "bayesmp.api.import_draws",
    "init": "bayesmp.api.init",
    "load_rule": "bayesmp.io.rule_files",
    "read_operating_model": "bayesmp.io.operating_models",
    "revise": "bayesmp.api.revise",
    "run_mse": "bayesmp.api.run_mse",
    "save_rule": "bayesmp.io.rule_files",
    "sensitivity": "bayesmp.api.sensitivity",
    "tac": "bayesmp.api.tac",
    "tune": "bayesmp.api.tune",
    "what_if": "bayesmp.api.what_if",
}

__all__ = ["InputError", "__version__"]
__all__ += list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bayesmp' has no attribute {name!r}")
    found = getattr(import_module(_MODULES[name]), name)
    if ".api." in _MODULES[name] and name != "init":
        return import_module("bayesmp.api.job").job(found)
    return found


def __dir__() -> list[str]:
    return sorted(__all__)
