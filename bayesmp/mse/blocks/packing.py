"""A simulation as bytes for a worker, which need not have the file of a user's function."""

import io
import sys
from types import ModuleType

import cloudpickle

from bayesmp.errors import InputError
from bayesmp.mse.simulation import Simulation
from bayesmp.rounding.origins import is_users
from bayesmp.rules.snapshot import Snapshot


class _ByValue(cloudpickle.Pickler):
    """Sends a user's function whole, with the globals that it reads, and not by its name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[ModuleType] = []

    def reducer_override(self, item: object) -> object:
        if isinstance(item, Snapshot):
            module = sys.modules.get(getattr(item.source, "__module__", None) or "")
            registered = cloudpickle.list_registry_pickle_by_value()
            file = getattr(module, "__file__", None)
            if module and is_users(file) and module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                self.modules.append(module)
        return super().reducer_override(item)


def packed(simulation: Simulation) -> bytes:
    pickler = _ByValue(content := io.BytesIO())
    try:
        try:
            pickler.dump(simulation)
        finally:
            for module in pickler.modules:
                cloudpickle.unregister_pickle_by_value(module)
    except Exception:  # the worker may be able to import what cannot be sent
        try:
            return bytes(cloudpickle.dumps(simulation))
        except Exception as error:
            raise InputError(
                f"Your rule or statistic cannot be sent to the workers ({error}). Let it read "
                "only numbers, arrays and functions."
            ) from error
    return content.getvalue()
