"""How a model is fitted: the `[sampler]` section of a study."""

from typing import Literal

from pydantic import Field

from bayesmp.settings import Settings


class SamplerSettings(Settings):
    method: Literal["nuts", "map", "variational"] = "nuts"
    chains: int = Field(4, ge=1, le=64)
    warmup: int = Field(500, ge=100, le=100_000)  # steps of each chain that are discarded
    draws: int = Field(1000, ge=20, le=1_000_000)  # steps of each chain that are kept
    seed: int = Field(1, ge=0, lt=2**63)
    # By default 0.9, and if any step then diverges, the draws are made again with 0.99.
    target_accept: float | None = Field(None, gt=0, lt=1)
    max_tree_depth: int = Field(10, ge=1, le=12)
