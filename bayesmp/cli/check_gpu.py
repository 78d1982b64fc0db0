"""`bayesmp check-gpu`, which sets a GPU's answers and times against the CPU's."""

import typer

from bayesmp.devices import settle
from bayesmp.jobs.shared import flags


def command(json: flags.Json = False) -> None:
    """Check that a GPU gives the CPU's answers, and time both. It exits with 1 if they differ."""
    settle("gpu")  # or the first study, which is for the CPU, would shut the GPU out
    from bayesmp.gpu_check import CHECKS, check_gpu
    from bayesmp.io.results.outputs import to_json

    found = check_gpu(CHECKS)
    print(to_json(found.to_dict()) if json else found)
    if not found.agrees:
        raise typer.Exit(1)
