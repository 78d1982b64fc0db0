"""A Bayesian decision toolkit for fisheries.

Names are imported on first use, so that `import bayesmp` does not start JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesmp.cache import source as _source  # noqa: F401 (it notes the files as they are now)
from bayesmp.errors import InputError
from bayesmp.jobs import JOBS
from bayesmp.version import __version__

if TYPE_CHECKING:  # so that an editor can show their arguments
    from bayesmp.io.bundled import init as init
    from bayesmp.io.operating_models import read_operating_model as read_operating_model
    from bayesmp.io.rule_files import save_rule as save_rule
    from bayesmp.jobs.adjust_cpue.run import adjust_cpue as adjust_cpue
    from bayesmp.jobs.fit_catchability.run import fit_catchability as fit_catchability
    from bayesmp.jobs.fit_stock.run import fit_stock as fit_stock
    from bayesmp.jobs.fit_survey.run import fit_survey as fit_survey
    from bayesmp.jobs.import_draws.run import import_draws as import_draws
    from bayesmp.jobs.import_model.run import import_model as import_model
    from bayesmp.jobs.mse.run import run_mse as run_mse
    from bayesmp.jobs.reference_points.run import reference_points as reference_points
    from bayesmp.jobs.revise.rules import load_rule as load_rule
    from bayesmp.jobs.revise.run import revise as revise
    from bayesmp.jobs.season_model.run import season_model as season_model
    from bayesmp.jobs.sensitivity.run import sensitivity as sensitivity
    from bayesmp.jobs.tac.run import tac as tac
    from bayesmp.jobs.tune.run import tune as tune
    from bayesmp.jobs.what_if.run import what_if as what_if

_OTHER_FUNCTIONS = {
    "init": "bayesmp.io.bundled",
    "load_rule": "bayesmp.jobs.revise.rules",
    "read_operating_model": "bayesmp.io.operating_models",
    "save_rule": "bayesmp.io.rule_files",
}
_MODULES = {job.function: f"{job.package}.run" for job in JOBS} | _OTHER_FUNCTIONS

__all__ = ["InputError", "__version__"]
__all__ += list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bayesmp' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
