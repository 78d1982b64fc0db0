"""The stock-recruit curve to project: the assessment's own, or a mixture fitted to its pairs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.recruitment.draws import FEWEST_PAIRS, RecruitmentHistory
from bayesmp.inference.recruitment.mixture import RecruitmentMixture, fit_mixture
from bayesmp.io.assessments.record import Assessment, StatedCurve
from bayesmp.jobs.import_model.past import Past
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.study import RecruitmentSettings
from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Variability
from bayesmp.population.recruitment import CURVES, SHAPES, mixed_recruits
from bayesmp.precision import float64
from bayesmp.wording import periods

CURVE_NAMES = {
    "beverton_holt": "Beverton-Holt",
    "ricker": "Ricker",
    "segmented": "segmented",
    "constant": "constant",
    "survival": "survival-based",
}
_CLIP = 3.0  # standard deviations, as in EqSim
_LATE_SPAWNING = 0.5  # of the year
_NOTABLE_RATIO = 1.2


@dataclass(frozen=True)
class Recruitment:
    fields: dict[str, Any]  # of a `CatchAtAge`
    variability: Variability  # with no last deviation yet
    pairs: RecruitmentHistory  # all that are known, by the year in which the recruits entered
    mixture: RecruitmentMixture | None = None

    @property
    def lag(self) -> int:
        return int(self.fields["recruitment_lag"])


def stated_lag(record: Assessment) -> int:
    """Recruits cannot be their own parents, so those that spawn at age 0 come from last year."""
    years = record.schedules.values()
    return record.first_age or int(any(each.spawning_output[:, 0].any() for each in years))


def curve_fields(curve: StatedCurve, drawn: Mapping[str, Floats] | None = None) -> dict[str, Any]:
    """Those of a `CatchAtAge`, at the estimate but for the parameters that are `drawn`."""
    values: dict[str, Any] = {**curve.parameters, **(drawn or {})}
    recruits = values["unfished_recruits"]
    return {
        "curves": (curve.kind,),
        "unfished_recruits": recruits,
        "unfished_spawning_per_recruit": values["unfished_spawning"] / recruits,
        **{name: values[name] for name in SHAPES[curve.kind]},
    }


@float64()
def on_curve(part: CatchAtAge, spawning: Floats | float) -> Floats:
    """Recruits with no deviation, (..., draw), from `spawning`, (..., draw or 1)."""
    return np.asarray(mixed_recruits(part.curves, part.curve_of_draws, np.asarray(spawning)))


def choose_recruitment(
    past: Past,
    settings: RecruitmentSettings,
    count: int,
    random: np.random.Generator,
    remarks: Remarks,
) -> Recruitment:
    """`count` is the number of draws."""
    record, lag = past.record, _lag(past.record, settings, remarks)
    spawning = past.all_spawning
    years = [year for year in record.recruits if year < record.year and year - lag in spawning]
    pairs = RecruitmentHistory(
        np.array(years, int),
        np.array([spawning[year - lag] for year in years]),
        np.array([record.recruits[year] for year in years]),
    )
    if record.curve is None or settings.curves:
        found = _fitted(pairs, _estimated(record, pairs), lag, settings, count, random, remarks)
    else:
        drawn = record.draws.curve if record.draws else {}
        variability = Variability(
            sigma=np.reshape(drawn.get("sigma", record.curve.sigma), (1, -1)),
            autocorrelation=np.full((1, 1), record.curve.autocorrelation),
        )
        fields = curve_fields(record.curve, drawn) | {"recruitment_lag": lag}
        found = Recruitment(fields, variability, pairs)
        remarks.notes.append(
            f"Recruitment follows the assessment's {CURVE_NAMES[record.curve.kind]} curve, which "
            f"is its mean, with a sigma of {record.curve.sigma:.3g}."
        )
    for name in ("sigma", "autocorrelation"):
        if (value := getattr(settings, name)) is not None:
            changes: dict[str, Any] = {name: np.full((1, 1), value)}
            found = replace(found, variability=replace(found.variability, **changes))
            remarks.notes.append(f"The study sets the {name} of recruitment to {value:g} instead.")
    return found


def remark_on_level(model: OperatingModel, recruitment: Recruitment, remarks: Remarks) -> None:
    """Say if a stated curve will give notably more or fewer recruits than the past did."""
    pairs = recruitment.pairs
    if len(pairs.year) < FEWEST_PAIRS or not isinstance(model.dynamics, CatchAtAge):
        return
    expected = np.median(on_curve(model.dynamics, pairs.spawning_biomass[:, None]), axis=1)
    if (
        not 1 / _NOTABLE_RATIO
        < (ratio := pairs.recruitment.sum() / expected.sum())
        < _NOTABLE_RATIO
    ):
        remarks.notes.append(
            f"Past recruits average {ratio:.2f} times the curve's, and projected ones average the "
            "curve's. To project the past's level instead, set recruitment.curves."
        )


def _lag(record: Assessment, settings: RecruitmentSettings, remarks: Remarks) -> int:
    least = stated_lag(record)
    if settings.lag is not None:
        if settings.lag < least:
            raise InputError(f"recruitment.lag must be at least {least} for this stock.")
        return settings.lag
    last = record.schedules[record.year - 1]
    timing = last.mortality_before_spawning.max()
    if least > record.first_age:
        remarks.notes.append("Age 0 spawns, so its parents are taken to be the year before's.")
    elif least == 0 and record.curve is None and timing >= _LATE_SPAWNING:
        remarks.warnings.append(
            f"Recruits at age 0 are paired with their own year's spawning, though that comes "
            f"{timing:.0%} of the way through it. If they hatched the autumn before, as where "
            "ages are winter rings, set recruitment.lag = 1."
        )
    return least


def _estimated(record: Assessment, pairs: RecruitmentHistory) -> NDArray[np.bool_]:
    """Recruits with no deviation lie on the stated curve, and would shrink a fitted sigma."""
    if record.curve is None:
        return np.ones(len(pairs.year), bool)
    return np.isin(pairs.year, [year for year, each in record.curve.deviations.items() if each])


def _fitted(
    pairs: RecruitmentHistory,
    is_estimated: NDArray[np.bool_],
    lag: int,
    settings: RecruitmentSettings,
    count: int,
    random: np.random.Generator,
    remarks: Remarks,
) -> Recruitment:
    is_used = pairs.spawning_biomass * pairs.recruitment > 0
    if settings.years:
        first, last = settings.years
        if not {first, last} <= set(pairs.year.tolist()):
            raise InputError(
                f"recruitment.years must be within {periods(pairs.year.tolist())}, in which the "
                "assessment gives both the recruits and their parents."
            )
        is_used &= (pairs.year >= first) & (pairs.year <= last)
    if on_its_curve := pairs.year[is_used & ~is_estimated].tolist():
        remarks.notes.append(
            f"The recruits of {periods(on_its_curve)} were not fitted, as the assessment takes "
            "them from its curve."
        )
    is_used &= is_estimated
    if is_used.sum() < FEWEST_PAIRS:
        raise InputError(
            f"Fitting a stock-recruit curve needs {FEWEST_PAIRS} years of estimated recruits and "
            f"their parents, and there are {is_used.sum()}."
            + " Widen recruitment.years."
            * bool(settings.years)
        )
    used = RecruitmentHistory._make(each[is_used] for each in pairs)
    mixture = fit_mixture(used, settings.curves or CURVES, count, random)
    shares = ", ".join(f"{CURVE_NAMES[name]} {each:.0%}" for name, each in mixture.shares.items())
    remarks.notes.append(
        f"Recruitment was fitted here, and is not the assessment's own. Each draw has the curve "
        f"that best fits a resample of the recruits of {periods(used.year.tolist())} ({shares}). "
        f"As in EqSim, the curve is the median, and deviations are clipped at {_CLIP:g} sigma."
    )
    remarks.warnings += mixture.warnings
    fields = {
        "curves": mixture.curves,
        "curve": mixture.curve,
        "peak_recruits": mixture.peak * np.exp(-(mixture.sigma**2) / 2),
        "curve_biomass": mixture.scale,
        "recruitment_lag": lag,
    }
    variability = Variability(
        sigma=mixture.sigma[None],
        autocorrelation=mixture.autocorrelation[None],
        mean_one=False,
        clip=_CLIP,
    )
    return Recruitment(fields, variability, pairs, mixture)
