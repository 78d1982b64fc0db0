"""Which processors do the work. Importing this does not start JAX.

Only work that is put on a GPU by name runs there. All else stays on the CPU.
"""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Literal

from bayesmp.errors import InputError

if TYPE_CHECKING:
    import jax

Device = Literal["auto", "cpu", "gpu"]

_may_settle = False


def devices(choice: Device) -> "list[jax.Device]":
    """This machine's devices of one kind. With "auto" they are its GPUs, if JAX sees any."""
    import jax

    try:
        return jax.local_devices(backend=None if choice == "auto" else choice)
    except RuntimeError as error:
        if "failed to initialize" in str(error) or "Unable to initialize" in str(error):
            raise InputError(
                f"JAX could not start a device: {str(error).rstrip('.')}. Check the GPU's driver, "
                "or use --device cpu."
            ) from None
        if choice == "cpu":
            raise InputError("JAX_PLATFORMS leaves out the CPU. Add ',cpu' to it.") from None
        raise InputError(
            "JAX sees no GPU. Install bayesmp with its `cuda` extra, or use --device cpu."
        ) from None


def is_cpu(device: "jax.Device") -> bool:
    """Whether it belongs to JAX's own backend for the CPU."""
    return device.platform == "cpu" and device in devices("cpu")


def cpu_by_default() -> AbstractContextManager[object]:
    """The context in which arrays that are put nowhere are on the CPU. Each thread must enter it.

    A default device that the caller has set still holds.
    """
    import jax

    settings = jax.config.values
    has_cpu = "cpu" in (settings["jax_platforms"] or "cpu").split(",")
    is_free = has_cpu and settings["jax_default_device"] is None
    return jax.default_device("cpu") if is_free else nullcontext()


def own_process() -> None:
    """For the command: let the next `settle` choose the devices of this whole process."""
    global _may_settle
    _may_settle = True


def settle(choice: Device) -> None:
    """Keep the command off GPUs that it will not use. In a user's own program this does nothing.

    At its first operation JAX opens every device that it may use, so this must come before.
    """
    global _may_settle
    if not _may_settle:
        return
    _may_settle = False
    # JAX would otherwise take three quarters of a GPU's memory, however small the work.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    allowed = os.environ.get("JAX_PLATFORMS", "")
    if choice == "cpu":
        allowed = "cpu"
    elif allowed and "cpu" not in allowed.split(","):
        allowed += ",cpu"
    else:
        return
    os.environ["JAX_PLATFORMS"] = allowed
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_platforms", allowed)
