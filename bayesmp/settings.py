"""The base of everything that a user sets."""

import re
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Settings(BaseModel):
    """Base of a study and of each of its sections: unknown keys and NaN are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would read `cap = true` as a cap of 1."""
        if isinstance(value, bool) and info.field_name:
            annotation = str(cls.model_fields[info.field_name].annotation)
            if not re.search(r"\b(bool|Any)\b", annotation):
                raise ValueError("it is not a setting that is true or false")
        return value
