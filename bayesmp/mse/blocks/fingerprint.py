"""All that a run's figures depend on, to tell a checkpoint of other inputs and say what differs."""

from collections.abc import Collection, Mapping

from bayesmp.mse.blocks.digests import digest
from bayesmp.mse.blocks.software import software
from bayesmp.mse.execution import Execution
from bayesmp.mse.simulation import Simulation


def fingerprint(
    kind: str,
    simulations: Collection[Simulation],
    replicates: int,
    seed: int,
    execution: Execution,
    own: Mapping[str, object],
) -> dict[str, str]:
    """A digest of each part of the inputs, under the words that name it in a refusal.

    `own` has the parts that belong to this `kind` of run. A change can reach later parts, as a
    rule's lags do the data that are read, so the first that differs is the one to name.
    """
    forms = (digest(each.rule, each.statistics) for each in simulations)
    parts = {
        "software version": software(),
        "kind of run": kind,
        "seed": seed,
        "number of replicates": replicates,
        "precision": execution.precision,
        **own,
        "rule or statistic": list(dict.fromkeys(forms)),
        "operating model or data": list(simulations),
    }
    return {name: digest(each) for name, each in parts.items()}
