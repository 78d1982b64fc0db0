"""The study keys that every model of `fit stock` has."""

from pydantic import Field

from bayesmp.inference.catchability.settings import CatchabilityModel, CatchabilitySettings
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.shared.fits.study import FitStudy


class StockStudy(FitStudy):
    file_stem = "fit"

    name: str = "stock"  # of the operating model
    unit: str = ""  # of catch and biomass, such as 't'
    catch: TableSource = TableSource()
    indices: TableSource = TableSource()  # by default, the other columns of the catch table
    errors: TableSource = TableSource()  # standard errors of the log indices, headed as they are
    fleets: list[str] = []  # columns whose sum is the catch
    sum_over: list[str] = []  # columns, such as quarter, over whose rows a year's catch is summed
    series: list[str] = []  # the indices to fit; all by default
    catchability: CatchabilitySettings = CatchabilitySettings()
    compare: list[CatchabilityModel] = []  # other catchability models, to rank by LOO
    sampler: SamplerSettings = SamplerSettings()
    peels: int = Field(0, ge=0, le=20)
