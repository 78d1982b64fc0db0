"""The base of everything that a user sets."""

import re
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Settings(BaseModel):
    """Base of a study and of each of its sections: unknown keys and NaN are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,  # a run validates few of the classes that it imports
    )

    @classmethod
    def model_rebuild(cls, **options: Any) -> bool | None:
        """Builds the class at its first use, without pydantic's look at the caller's variables.

        Within a comprehension, that look can crash Python 3.13.0.
        """
        options["_parent_namespace_depth"] = 0
        return super().model_rebuild(**options)

    @classmethod
    def from_bare(cls, value: Any) -> Any:
        """The keys that a value in place of the section stands for, as a path does for a table."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _as_section(cls, values: Any) -> Any:
        values = cls.from_bare(values)
        # Pydantic would read `cap = true` as a cap of 1.
        for name, value in values.items() if isinstance(values, dict) else ():
            field = cls.model_fields.get(name) if isinstance(value, bool) else None
            if field and not re.search(r"\b(bool|Any)\b", str(field.annotation)):
                raise ValueError(f"'{name}' is {value}, but it cannot be true or false")
        return values
