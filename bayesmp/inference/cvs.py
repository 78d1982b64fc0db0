"""The sizes that a coefficient of variation may have, and a warning of a percentage."""

from typing import Annotated

from pydantic import AfterValidator, Field

USUAL_CV, LARGEST_CV = 1, 3  # a CV above the first is queried, and above the second refused


def _not_a_percentage(cv: float) -> float:
    if cv > LARGEST_CV:
        raise ValueError(
            f"a CV is a fraction, at most {LARGEST_CV}. For {cv:g}%, give {cv / 100:g}"
        )
    return cv


Cv = Annotated[float, Field(ge=0), AfterValidator(_not_a_percentage)]


def cv_warnings(cvs: dict[str, float | None]) -> list[str]:
    """A warning for each CV that may be a percentage. `cvs` are settings, by their keys."""
    return [
        f"{key} is {cv:g}, which is {cv:.0%}. If {cv:g}% was meant, give {cv / 100:g}."
        for key, cv in cvs.items()
        if cv is not None and cv > USUAL_CV
    ]
