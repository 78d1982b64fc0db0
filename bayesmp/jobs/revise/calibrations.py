"""Stored survey calibrations: fitted once, and used without the history."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.io.files import decode, read_bytes
from bayesmp.io.studies import validate
from bayesmp.settings import Settings


class _Stored(Settings):
    format: Literal[1]
    calibrations: list[Calibration] = Field(min_length=1)


def calibration_bytes(calibrations: Sequence[Calibration]) -> bytes:
    stored = _Stored(format=1, calibrations=list(calibrations))
    # Eight figures are far finer than any TAC, and halve the file.
    rounded = json.loads(
        stored.model_dump_json(), parse_float=lambda text: float(f"{float(text):.8g}")
    )
    return json.dumps(rounded, separators=(",", ":")).encode() + b"\n"


def read_calibrations(path: Path) -> list[Calibration]:
    try:
        values = json.loads(decode(read_bytes(path), str(path))[0])
    except (json.JSONDecodeError, RecursionError):
        raise InputError(
            f"{path} is not a stored calibration. Use the calibration.json that --out writes."
        ) from None
    return validate(_Stored, values, path).calibrations
