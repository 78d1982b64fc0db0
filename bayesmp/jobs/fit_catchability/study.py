"""The study of a catchability fit."""

from bayesmp.inference.catchability.settings import CatchabilityModel, CatchabilitySettings
from bayesmp.inference.sampling.posterior import SamplerSettings
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.shared.fits.study import FitStudy


class CatchabilityStudy(FitStudy):
    file_stem = "catchability"

    data: TableSource = TableSource()
    catchability: CatchabilitySettings = CatchabilitySettings()
    # Other models to rank by LOO. By default: none if a model is named, and else all that apply.
    compare: list[CatchabilityModel] | None = None
    sampler: SamplerSettings = SamplerSettings()
