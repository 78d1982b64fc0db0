"""Hake under OMP-2014, reduced to what a loop written for that one job needs.

The fastest baselines know what a general engine cannot: that the 2016 TAC is fixed, that no index
is lost after it, and that both CPUE series of a species see one biomass. Each year's indices are
therefore folded beforehand into their shares of J.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmp.mse.noise import choose_draws, draw_noise
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.summaries import in_worst_year, summarise
from bayesmp.population.operating_model import OperatingModel
from bayesmp.precision import float64

YEARS, AGES, SEED = 20, 16, 1
PREVIOUS_TAC, RISK_LIMIT = 147.5, 0.2
SPECIES = ("paradoxus", "capensis")
KINDS = ("wc_cpue", "sc_cpue", "wc_survey", "sc_survey")
WEIGHTS = np.array([[1, 0.75, 0.5, 0.25], [1, 0.75, 0.5, 1]])
PARAMETERS = ("b_paradoxus", "b_capensis", "j0_paradoxus", "j0_capensis")
STATISTICS = (
    *(f"{name}_{species}" for name in ("depletion", "b_bmsy") for species in SPECIES),
    *(f"{name}_paradoxus" for name in ("kobe_green", "prob1", "prob2")),
    *("catch_mean", "catch_lowest", "aav", "prob3_paradoxus"),
)
SCORES = len(STATISTICS) - 1  # prob3 is kept by year

# Rows of `Hake.by_age` and of `Hake.by_species`.
NUMBERS, SURVIVAL, FISHED, SPAWNING, EXPLOITABLE, SUMMER, AUTUMN = range(7)
# What a harvest rate of 1 takes before the CPUE and the autumn survey are observed.
EXPLOITABLE_TAKEN, AUTUMN_TAKEN = 7, 8
ROWS, SUMS = 9, 6  # in all, and from SPAWNING on: the weights that are summed over ages
ALPHA, BETA, INTENSITY, UNFISHED, BMSY, RATE_MSY = range(6)


class Noise(NamedTuple):
    draws: np.ndarray  # (replicate,)
    # (year, 4, species, replicate): the multiplier of recruitment, then the share of J for each
    # unit of the biomass that the CPUE, the summer survey and the autumn survey see.
    yearly: np.ndarray
    past_cpue: np.ndarray  # (3, species, replicate): shares of J, 2013 to 2015


@dataclass(frozen=True)
class Hake:
    model: OperatingModel
    simulation: Simulation  # only to name the noise
    by_age: np.ndarray  # (draw, row, species, age)
    by_species: np.ndarray  # (draw, row, species)
    root: np.ndarray  # of the species' correlation
    series: dict[str, np.ndarray]  # (species, kind, draw)
    shares: np.ndarray  # (species, kind): of J, for each unit of one year's index
    real: np.ndarray  # (year, species, kind): the indices of 2013 to 2015
    past_cpue: np.ndarray  # (2, species): shares of J, 2013 and 2014
    past_surveys: np.ndarray  # (2, species): 2014 and 2015

    @classmethod
    def of(cls, model: OperatingModel, simulation: Simulation, real: pd.DataFrame) -> "Hake":
        part, points = model.dynamics, model.reference_points
        with float64():
            biology = part.biology()
        survival = np.asarray(biology.survival)
        weights = [
            part.weight_seen(each) for each in ("spawning", "exploitable", "summer", "autumn")
        ]
        taken = 0.5 * part.selectivity * weights[1], 0.3 * part.selectivity * weights[3]
        by_age = np.array([part.numbers, survival, survival * part.selectivity, *weights, *taken])
        by_species = np.array(
            [
                *(biology.alpha, biology.beta, model.history.mean_harvest_rate),
                points.unfished_spawning_biomass,
                *(points.spawning_biomass_msy, points.harvest_rate_msy),
            ]
        )
        names = [f"{species}_{kind}" for species in SPECIES for kind in KINDS]
        found = [model.find_series(name) for name in names]
        series = {
            key: np.array([getattr(each, key) for each in found]).reshape(2, 4, -1)
            for key in ("catchability", "sigma", "autocorrelation", "last_error")
        }
        series["expected"] = np.array([each.expected[-1] for each in found]).reshape(2, 4, -1)
        first_years = [2010 + name.endswith("survey") for name in names]
        references = [
            real.loc[y : y + 2, n].mean() for n, y in zip(names, first_years, strict=True)
        ]
        shares = WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True) / np.reshape(references, (2, 4)) / 3
        recent = real.loc[2013:2015, names].to_numpy().reshape(3, 2, 4).copy()
        past = recent * shares
        return cls(
            model,
            simulation,
            *(np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in (by_age, by_species)),
            model.variability.factor(),
            series,
            shares,
            recent,
            past[:2, :, :2].sum(axis=-1),
            past[1:, :, 2:].sum(axis=-1),
        )

    def errors(self, replicates: range) -> tuple[np.ndarray, ...]:
        """From the engine's own random numbers: the draws, multipliers of recruitment (year,
        species, replicate), q x error (year, species, kind, replicate), and the 2015 indices."""
        plan = replace(self.simulation.plan, first_data_year=2015)
        normals = draw_noise(plan, self.simulation.surveys, SEED, replicates)
        draws = choose_draws(len(self.by_age), SEED, replicates)
        names = [each.name for each in plan.series]
        order = [[names.index(f"{species}_{kind}") for kind in KINDS] for species in SPECIES]
        series = {key: each[..., draws] for key, each in self.series.items()}
        varies = self.model.variability

        sigma = varies.sigma[:, draws]
        logs = np.einsum("str,ytr->ysr", self.root[..., draws], normals["recruitment"])
        _autoregress(logs, sigma, varies.autocorrelation[:, draws], varies.last_deviation[:, draws])

        errors = normals["observation"][:, order]
        _autoregress(errors, series["sigma"], series["autocorrelation"], series["last_error"])
        np.exp(errors, out=errors)
        errors *= series["catchability"]
        latest = series["expected"] * np.exp(series["sigma"] * normals["past"][0, order])
        return draws, np.exp(logs - sigma**2 / 2), errors, latest

    def noise(self, replicates: range) -> Noise:
        draws, multipliers, errors, latest = self.errors(replicates)
        errors *= self.shares[..., None]
        yearly = np.empty((YEARS, 4, 2, len(draws)))
        yearly[:, 0] = multipliers
        yearly[:, 1] = errors[:, :, 0] + errors[:, :, 1]
        yearly[:, 2], yearly[:, 3] = errors[:, :, 2], errors[:, :, 3]

        past = np.empty((3, 2, len(draws)))
        past[:2] = self.past_cpue[..., None]
        past[2] = (latest * self.shares[..., None])[:, :2].sum(axis=1)
        return Noise(draws, yearly, past)


def _autoregress(values: np.ndarray, sigma: Any, correlation: Any, last: Any) -> None:
    values *= sigma * np.sqrt(1 - correlation**2)
    for row in values if correlation.any() else ():
        row += correlation * last
        last = row


def summaries(scores: np.ndarray, below: np.ndarray, each: Callable[..., Any] = map) -> np.ndarray:
    """Shape (statistic, column, candidate), from `scores` (statistic, candidate, replicate) and
    `below` (year, candidate, replicate)."""
    weights = np.ones(1)

    def one(place: int) -> list[np.ndarray]:
        values = scores[place, None] if place < SCORES else in_worst_year(below[None], weights)
        is_probability = STATISTICS[place].startswith(("prob", "kobe"))
        return list(summarise(values, weights, is_probability).values())

    return np.array(list(each(one, range(len(STATISTICS)))))
