"""A fit of SAM, the state-space assessment model of R's package stockassessment."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.state_draws import state_draws
from bayesmp.io.assessments.by_age.surveys import Survey
from bayesmp.io.assessments.by_age.tables import StockTables, consecutive, on_years
from bayesmp.io.assessments.by_age.to_record import assessment_from
from bayesmp.io.assessments.r.values import RValue
from bayesmp.io.assessments.record import Assessment, Draws

# Codes in data$fleetTypes, and for a survey without ages, in conf$keyBiomassTreat.
_CATCH, _BY_AGE, _WITHOUT_AGES, _SUMMED_CATCH = 0, 2, 3, 7
_FOLLOWS: dict[int, Literal["spawning", "biomass", "numbers"]] = {
    0: "spawning",
    5: "biomass",
    6: "numbers",
}
_TABLES = {
    "natural_mortality": "natMor",
    "maturity": "propMat",
    "stock_weight": "stockMeanWeight",
    "mortality_before_spawning": "propM",
    "fishing_before_spawning": "propF",
    "catch_weight": "catchMeanWeight",
    "landed_share": "landFrac",
    "landed_weight": "landMeanWeight",
}
# A table that SAM may smooth: the switch in conf, and the estimate in pl that then replaces it.
_SMOOTHED = {
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
}


def is_sam_fit(value: RValue) -> bool:
    return value.has("pl") and value.get("conf").has("keyLogFsta")


def read_sam(fit: RValue, name: str, *, draws: int, seed: int) -> Assessment:
    reader = _Fit(fit)
    tables = reader.tables()
    spawning = reader.reported("logssb")
    version = fit.attribute("Version").text
    return assessment_from(
        tables,
        program=f"SAM {version}".strip(),
        name=name,
        surveys=list(reader.surveys(tables)),
        spawning=None if np.isnan(spawning).all() else spawning,
        draws_of=lambda row: reader.draws(tables, row, draws, seed),
    )


class _Fit:
    def __init__(self, fit: RValue) -> None:
        self.fit, self.data, self.conf, self.estimates = fit, fit["data"], fit["conf"], fit["pl"]
        if not fit.get("sdrep").has("value"):
            raise InputError(f"{fit.where} has not been fitted: it lacks sdrep. Run sam.fit on it.")
        years = self.data["years"]
        labels = years.texts or [f"{each:g}" for each in years.values]
        self.years = consecutive(labels, "years", years.where)
        low, high = (int(self.conf[key].whole_numbers(1)[0]) for key in ("minAge", "maxAge"))
        self.ages = consecutive([str(age) for age in range(low, high + 1)], "ages", self.conf.where)
        self.kinds = self.data["fleetTypes"].whole_numbers(None)
        self.fishers = np.flatnonzero(self.kinds == _CATCH)
        if not len(self.fishers):
            raise InputError(f"{fit.where} has no fleet with catches at age.")
        if len(self.conf.get("seasonTimes").values) > 2:
            raise InputError(f"{fit.where} has seasons, which bayesmp cannot yet represent.")
        names = self.data.attribute("fleetNames").texts
        self.names = names + [f"fleet {at + 1}" for at in range(len(names), len(self.kinds))]
        self.log_fishing = self.estimates["logF"].array(None, len(self.years))
        self.states = self._key("keyLogFsta", len(self.log_fishing))[self.fishers]
        # Each row: the year, the fleet from 1, and the age.
        self.observations = self.data["aux"].array(None, None)[:, :3]
        if self.observations.shape[1] < 3 or not np.isin(self.observations[:, 0], self.years).all():
            raise InputError(f"{self.data.where}$aux is damaged. Save the fit again.")
        self.observed = np.exp(self.data["logobs"].array(len(self.observations)))

    def _key(self, name: str, count: int) -> NDArray[np.int64]:
        """(fleet, age): which of `count` parameters each has, from 0; negative for none."""
        key = self.conf[name].whole_numbers(len(self.kinds), len(self.ages))
        if key.max() >= count:
            raise InputError(f"{self.conf[name].where} points beyond the fit's estimates.")
        return key

    def _by_fleet(self, name: str, fleet: int, default: float) -> float:
        values = self.conf.get(name).values
        return float(values[fleet]) if fleet < len(values) else default

    def _source(self, name: str) -> RValue:
        switch, estimate = _SMOOTHED.get(name, ("", ""))
        return self.estimates[estimate] if self.conf.get(switch).first(0) >= 1 else self.data[name]

    def _table(self, name: str) -> Floats:
        """(year, fleet, 1, age). Later versions of SAM keep the fishery's tables by fleet."""
        source, ages, fleets = self._source(name), len(self.ages), len(self.fishers)
        if len(source.attribute("dim").values) == 3:
            values = source.array(None, ages, None)
            if values.shape[2] < fleets:
                raise InputError(f"{source.where} lacks a fleet. Save the fit again.")
            values = values[..., :fleets]
        else:
            values = source.array(None, ages)[..., None].repeat(fleets, axis=2)
        if source is not self.data.get(name):
            values = 1 / (1 + np.exp(-values)) if name == "propMat" else np.exp(values)
        return on_years(values.transpose(0, 2, 1)[:, :, None], self.years[0], self.years)

    def reported(self, name: str) -> Floats:
        """(year,): a series whose logarithm the fit reports."""
        value = self.fit["sdrep"]["value"]
        logs = [log for label, log in zip(value.names, value.values, strict=False) if label == name]
        return on_years(np.exp(logs), self.years[0], self.years)

    def tables(self) -> StockTables:
        fishing = np.where(self.states[..., None] < 0, 0, np.exp(self.log_fishing[self.states]))
        fishing = fishing.transpose(2, 0, 1)[:, :, None]
        numbers = np.exp(self.estimates["logN"].array(len(self.ages), len(self.years)))
        given = {ours: self._table(theirs) for ours, theirs in _TABLES.items()}
        shares = given["fishing_before_spawning"]
        total = fishing.sum(axis=1)
        weighted = np.where(total > 0, (shares * fishing).sum(axis=1) / total, shares[:, 0])
        years, fleets, _ = self.observations.T
        is_catch = np.isin(fleets - 1, np.flatnonzero(np.isin(self.kinds, (_CATCH, _SUMMED_CATCH))))
        last_catch = years[is_catch & (self.observed > 0)].max(initial=0)
        has_catch = np.array(self.years) <= last_catch
        low, high = self.conf["fbarRange"].whole_numbers(2).tolist()
        origins = {ours: self._source(theirs).where for ours, theirs in _TABLES.items()}
        origins |= {
            "numbers": self.estimates["logN"].where,
            "fishing": self.estimates["logF"].where,
        }
        return StockTables(
            source=self.fit.where,
            origins=origins,
            first_year=self.years[0],
            first_age=self.ages[0],
            fleets=("fishery",) if len(self.fishers) == 1 else self._fleet_names(),
            numbers=numbers.T[:, None],
            natural_mortality=given["natural_mortality"][:, 0],
            maturity=given["maturity"][:, 0],
            stock_weight=given["stock_weight"][:, 0],
            mortality_before_spawning=given["mortality_before_spawning"][:, 0],
            fishing_before_spawning=weighted,
            fishing=fishing,
            catch_weight=given["catch_weight"],
            landed_share=given["landed_share"],
            landed_weight=given["landed_weight"],
            catch=np.where(has_catch, self.reported("logCatch"), np.nan),
            landings=np.where(has_catch, self.reported("logLand"), np.nan),
            has_plus_group=self._by_fleet("maxAgePlusGroup", 0, 1) == 1,
            fbar_ages=(low, high),
            notes=list(self._notes()),
            warnings=list(self._warnings()),
        )

    def _fleet_names(self) -> tuple[str, ...]:
        names = [self.names[fleet] for fleet in self.fishers]
        return tuple(
            f"{name} {at}" if names.count(name) > 1 else name for at, name in enumerate(names, 1)
        )

    def _notes(self) -> Iterator[str]:
        yield "Catches are SAM's estimates, which differ somewhat from those reported."
        if smoothed := [name for name in _SMOOTHED if self._source(name) is not self.data[name]]:
            yield f"These are SAM's smoothed estimates, and not its data: {', '.join(smoothed)}."
        if (code := self.conf.get("stockRecruitmentModelCode").first(0)) != 0:
            yield f"The fit's own model of recruitment (code {code:g}) is not carried over."
        if len(log_sds := self.estimates.get("logSdLogN").values) > 1:
            yield (
                f"SAM's noise in survival, with an SD of {np.exp(log_sds[1:]).max():.2f} in "
                "logarithms, is not carried over."
            )

    def _warnings(self) -> Iterator[str]:
        has_stopped = self.fit.get("opt").get("convergence").first(0) != 0
        if has_stopped or self.fit["sdrep"].get("pdHess").first(1) != 1:
            yield f"{self.fit.where}: SAM reports that this fit did not converge."
        starts, ends = (self.data.get(f"sampleTimes{each}").values for each in ("Start", "End"))
        if len(starts) == len(ends) == len(self.kinds):
            lengths = (ends - starts)[self.fishers]
            if ((lengths > 0) & (lengths < 0.999)).any():
                yield "A fleet fishes in only part of the year. Its F was spread over all of it."

    def surveys(self, tables: StockTables) -> Iterator[Survey]:
        for fleet in np.flatnonzero(~np.isin(self.kinds, (_CATCH, _SUMMED_CATCH))).tolist():
            treatment = self._by_fleet("keyBiomassTreat", fleet, 0)
            kind = self.kinds[fleet]
            if kind == _BY_AGE or (kind == _WITHOUT_AGES and treatment in _FOLLOWS):
                yield self._survey(fleet, "ages" if kind == _BY_AGE else _FOLLOWS[int(treatment)])
            else:
                tables.notes.append(
                    f"'{self.names[fleet]}' was left out: it is not an index of numbers at age, "
                    "spawning biomass or the whole stock."
                )
            if (self.conf.get("keyQpow").values[fleet :: len(self.kinds)] >= 0).any():
                tables.warnings.append(
                    f"SAM fits '{self.names[fleet]}' as a power of abundance. Here it is taken to "
                    "be proportional to it."
                )

    def _survey(
        self, fleet: int, follows: Literal["ages", "spawning", "biomass", "numbers"]
    ) -> Survey:
        is_own = self.observations[:, 1] == fleet + 1
        years, _, ages = self.observations[is_own].T
        if follows != "ages":
            ages = np.full(len(years), self.ages[0])
        if not (len(ages) and np.isin(ages, self.ages).all()):
            raise InputError(f"{self.data.where}$aux: fleet {fleet + 1} has no ages, or odd ones.")
        seen = range(int(ages.min()), int(ages.max()) + 1)
        values = np.full((len(self.years), len(seen)), np.nan)
        values[years.astype(int) - self.years[0], ages.astype(int) - seen[0]] = self.observed[
            is_own
        ]
        columns = slice(seen[0] - self.ages[0], seen[-1] + 1 - self.ages[0])
        logs = self.estimates["logFpar"].values
        key = self._key("keyLogFpar", len(logs))[fleet, columns]
        has_power = (self.conf.get("keyQpow").values[fleet :: len(self.kinds)] >= 0).any()
        # An index of biomass is followed at recent weights, for which the fit has no catchability.
        is_given = not has_power and follows != "biomass"
        return Survey(
            name=self.names[fleet],
            first_year=self.years[0],
            values=values,
            follows=follows,
            ages=seen if follows == "ages" else None,
            timing=float(self.data["sampleTimes"].array(len(self.kinds))[fleet]),
            has_plus_group=self._by_fleet("maxAgePlusGroup", fleet, 0) == 1,
            catchability=np.exp(np.append(logs, 0)[key.clip(-1)]) if is_given else None,
            covariance=self._error_covariance(fleet, is_own, len(seen)),
        )

    def _error_covariance(self, fleet: int, is_own: NDArray[np.bool_], ages: int) -> Floats | None:
        """None if the fit has none, or weights the fleet's observations one by one."""
        matrices, weights = self.fit.get("rep").get("obsCov").items, self.data.get("weight").values
        is_weighted = len(weights) == len(is_own) and np.isfinite(weights[is_own]).any()
        if is_weighted or fleet >= len(matrices) or len(matrices[fleet].values) != ages**2:
            return None
        return matrices[fleet].values.reshape(ages, ages)

    def draws(self, tables: StockTables, row: int, draws: int, seed: int) -> Draws | None:
        name = {1: "covY", 2: "covYm1"}.get(len(self.years) - row, "")
        if not self.fit["sdrep"].has(name):
            tables.notes.append(f"The fit holds no covariance of the state in {self.years[row]}.")
            return None
        source, size = self.fit["sdrep"][name], len(self.ages) + len(self.log_fishing)
        # Smoothed biology may follow the states.
        covariance = source.array(None, None)[:size, :size]
        if covariance.shape != (size, size):
            raise InputError(f"{source.where} should be {size} x {size}. Save the fit again.")
        return state_draws(
            tables, row, covariance, self.states, source.where, draws=draws, seed=seed
        )
