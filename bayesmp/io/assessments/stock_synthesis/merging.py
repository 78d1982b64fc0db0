"""From Stock Synthesis's morphs, at ages from 0, to one or two sexes from the age of settling."""

from dataclasses import fields, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.history import ratio
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.structure import Structure, cannot_represent

LARGEST_ERROR = 0.02


class Merger:
    def __init__(self, structure: Structure, first_age: int) -> None:
        self._structure, self._of_sex, self._first_age = structure, structure.of_sex, first_age

    def numbers(self, numbers: Floats) -> Floats:
        return (self._of_sex @ numbers)[:, self._first_age :]

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """Over the morphs of each sex. Either array may have fleets on a first axis."""
        plain = self._of_sex @ values / self._of_sex.sum(axis=1)[:, None]
        mean = ratio(self._of_sex @ (values * weights), self._of_sex @ weights, plain)
        return mean[..., self._first_age :]

    def schedules(self, schedules: Schedules, numbers: Floats) -> Schedules:
        exposed = numbers * arithmetic.exposed_share(schedules, self._structure.is_pulse)
        killed = exposed * schedules.selectivity
        weights = {
            "selectivity": exposed,
            "catch_weight": killed,
            "landed_share": killed,
            "landed_weight": killed * schedules.landed_share,
        }
        merged = {
            name: self.mean(getattr(schedules, name), weights.get(name, numbers))
            for name in (each.name for each in fields(schedules))
            if name != "effort"
        }
        if self._first_age == 0:
            # The year's recruits cannot be among their own parents.
            merged["spawning_output"][:, 0] = 0
        return replace(schedules, **merged)

    def require_little_lost(self, report: Report, schedules: Schedules, numbers: Floats) -> float:
        """The largest relative error in what a recruit gives, unfished and at this effort."""
        merged, is_pulse = self.schedules(schedules, numbers), self._structure.is_pulse
        apart = replace(
            schedules,
            **{
                each.name: getattr(schedules, each.name)[..., self._first_age :]
                for each in fields(schedules)
                if each.name != "effort"
            },
        )

        def per_recruit(each: Schedules, recruits: Floats) -> Floats:
            totals = []
            for fished in (replace(each, effort=0 * each.effort), each):
                stock = arithmetic.equilibrium_numbers(
                    arithmetic.survival(fished, is_pulse), recruits
                )
                totals.append((stock * arithmetic.spawning_value(fished, is_pulse))[:, 1:].sum())
                totals.append(arithmetic.catch(fished, stock, is_pulse).sum())
            return np.array(totals)

        recruits = numbers[:, self._first_age]
        ours, theirs = per_recruit(merged, self._of_sex @ recruits), per_recruit(apart, recruits)
        if not (error := float(np.abs(ratio(ours, theirs, 1.0) - 1).max())) <= LARGEST_ERROR:
            raise cannot_represent(
                report,
                f"{len(numbers) // len(self._of_sex)} platoons, growth patterns or settlements "
                "of each sex that are too unlike to be merged",
                f"Merging would change the spawning or yield of a recruit by {error:.1%}, and "
                f"the limit is {LARGEST_ERROR:.0%}. Import a version with one of each.",
            )
        return error
