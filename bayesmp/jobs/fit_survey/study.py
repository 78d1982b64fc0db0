"""The study of a survey regression."""

from typing import Literal

from pydantic import Field

from bayesmp.inference.sampling.posterior import SamplerSettings
from bayesmp.inference.survey.fit import SurveyPriors, SurveyVariant
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.shared.fits.study import FitStudy

Change = Literal["constant", "drift", "random_walk", "cv", "losses", "exponent"]


class SurveyStudy(FitStudy):
    file_stem = "survey"

    history: TableSource = TableSource()
    calibration: SurveyVariant = SurveyVariant()
    priors: SurveyPriors = SurveyPriors()
    # Each is the model with one thing changed. By default, all that the history allows, but for
    # an exponent where the survey is taken as proportional and looks it.
    compare: list[Change] | None = None
    peels: int = Field(0, ge=0, le=20)
    sampler: SamplerSettings = SamplerSettings()
