"""The `rbf` estimator's keys."""

import math
from dataclasses import dataclass
from typing import Literal

from fieldfleet.estimators.rbf.basis import BasisSettings
from fieldfleet.settings import setting


@dataclass(frozen=True)
class RbfSettings(BasisSettings):
    """The basis, the law and the law's gains."""

    law: Literal["exact", "full", "partitioned", "relayed"] = setting("exact", "How the weights are estimated.")
    mean: float | Literal["learn"] = setting(
        None, "The level that the bumps stand on. Default: `learn` for `exact` on a grid, otherwise 0."
    )
    forgetting_time: float = setting(
        math.inf, "A reading's weight falls to 1/e in this time.", unit="time", above=0, infinite=True
    )
    gain: float | None = setting(None, "The adaptive laws' gain, in 1/s². Default: suits the probe's rate.", above=0)
    consensus: float | None = setting(
        None,
        "For `full`, how much a neighbour's estimate counts, in seconds of readings. Default: one reading.",
        unit="time",
        least=0,
    )
    relay_rate: float | None = setting(
        None,
        "For `relayed`, how fast a relayed weight follows its owner's. Default: as fast as is stable.",
        unit="rate",
        above=0,
    )
    repair: bool = setting(True, "For `relayed`, whether to correct old readings with the newest weights.")
    freeze_after: float = setting(
        math.inf,
        "The adaptive laws stop taking readings this long after the first.",
        unit="time",
        least=0,
        infinite=True,
    )

    @property
    def has_error_bars(self) -> bool:
        """Neither an adaptive law's transient nor the drift that forgetting follows has a known distribution."""
        return self.law == "exact" and math.isinf(self.forgetting_time)
