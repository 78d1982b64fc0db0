"""The base of everything that a user sets."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Base of a study and of each of its sections: unknown keys and NaN are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )
