"""Production models that are cheap enough to refit at every decision of every replicate.

They are pure JAX functions with any batch axes last, and both simulation engines run them.
"""

from bayesmp.estimation.fitting import Fit, biomass_path, fit
from bayesmp.estimation.model import Model, Prior, Range

__all__ = ["Fit", "Model", "Prior", "Range", "biomass_path", "fit"]
