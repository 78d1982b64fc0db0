"""When missing surveys call for a review of the rule."""

from jax import Array
from pydantic import Field, NonNegativeInt, PositiveInt

from bayesmp.rules.blocks import WindowLength, Working
from bayesmp.rules.numeric import total
from bayesmp.settings import Settings


class Review(Settings):
    series: list[str] = Field(min_length=1)
    most_missing: NonNegativeInt  # of these series, in the newest year
    years: WindowLength  # over which gaps are counted
    missed_years: PositiveInt = 2  # that make a series one with gaps
    most_with_gaps: NonNegativeInt

    def reasons(self, working: Working) -> dict[str, Array]:
        missing = [
            [1 - each for each in working.window(name, self.years).counts()] for name in self.series
        ]
        with_gaps = total((total(years) >= self.missed_years).astype(int) for years in missing)
        return {
            "missing_surveys": total(years[-1] for years in missing) > self.most_missing,
            "repeated_gaps": with_gaps > self.most_with_gaps,
        }
