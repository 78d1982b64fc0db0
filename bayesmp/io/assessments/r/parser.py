"""The parser of `rdata`, held to limits so that a damaged file cannot exhaust memory."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._xdr import ParserXDR

MAXIMUM_OBJECTS = 1_000_000  # a string that is repeated counts once
MAXIMUM_EXPANDED = 50_000_000  # numbers in sequences such as 1:n, which are stored by their ends
_LABEL_COST = 50  # a number that is expanded into a string takes that many times the room

_Expansion = tuple[RObjectInfo, Any]


class TooLargeError(ValueError):
    pass


class BoundedParser(ParserXDR):
    """It builds a tree of what is stored. Functions in it stay inert descriptions."""

    def __init__(self, content: bytes) -> None:
        known = {**DEFAULT_ALTREP_MAP, b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"]}
        bounded = {name: partial(self._expand, name, each) for name, each in known.items()}
        super().__init__(memoryview(content), expand_altrep=True, altrep_constructor_dict=bounded)
        self._content = content
        self._objects = self._expanded = 0
        self._strings: dict[bytes, RObject] = {}

    def parse_int(self) -> int:
        return int.from_bytes(self.parse_string(4), signed=True)

    def parse_string(self, length: int) -> bytes:
        self._require(length)
        return self.file.read(length)

    def parse_R_object(
        self,
        reference_list: list[RObject] | None = None,
        bytecode_rep_list: list[RObject | None] | None = None,
        info_int: int | None = None,
    ) -> RObject:
        # A data frame of draws may repeat a few labels a million times.
        start, stored = self.file.tell(), b""
        head = self._content[start : start + 8]
        if info_int is None and len(head) == 8 and head[3] == RObjectType.CHAR.value:
            length = max(int.from_bytes(head[4:], signed=True), 0)
            stored = self._content[start : start + 8 + length]
            if stored in self._strings:
                self.file.seek(start + len(stored))
                return self._strings[stored]
        self._objects += 1
        if self._objects > MAXIMUM_OBJECTS:
            raise TooLargeError
        parsed = super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        if stored:
            self._strings[stored] = parsed
        return parsed

    def _parse_array_values(self, dtype: DTypeLike, length: int) -> NDArray[Any]:
        self._require(length * np.dtype(dtype).itemsize)
        return super()._parse_array_values(dtype, length)

    def _parse_bytecode(
        self,
        reference_list: list[RObject] | None,
        bytecode_rep_list: list[RObject | None] | None = None,
    ) -> Any:
        if bytecode_rep_list is None:  # the next number sizes a list
            start = self.file.tell()
            self._spend(int.from_bytes(self._content[start : start + 4]), ValueError)
        return super()._parse_bytecode(reference_list, bytecode_rep_list)

    def _expand(
        self, name: bytes, constructor: Callable[[RObject], _Expansion], state: RObject
    ) -> _Expansion:
        if name.startswith(b"compact"):
            self._spend(abs(int(state.value[0])), TooLargeError)
        elif name == b"deferred_string":
            self._spend(_LABEL_COST * len(state.value[0].value), TooLargeError)
        return constructor(state)

    def _spend(self, count: int, error: type[ValueError]) -> None:
        self._expanded += count
        if self._expanded > MAXIMUM_EXPANDED:
            raise error

    def _require(self, size: int) -> None:
        if not 0 <= size <= len(self._content) - self.file.tell():
            raise EOFError
