"""What a run does, from its options, then its configuration file, then the defaults."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.extras import require
from .._base.labels import show_all
from .._base.notices import warn
from .._margin import MarginPolicy
from .._models import Model
from .._risk.repricing import Pricer
from .._runtime.executors import Executor
from .config import Config, read_config
from .models import build_model

_DEFAULTS = {"model": "pca", "window": 500, "returns": "simple", "quantities": False}


@dataclass(frozen=True)
class Settings:
    model: Model
    policy: MarginPolicy | None
    levels: list[float]
    quantile: str
    kind: str
    kinds: dict[str, str]
    multipliers: dict[str, float]

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Settings":
        """It also completes `arguments`, and gives the record the model and the policy."""
        config = Config() if arguments.config is None else read_config(arguments.config)
        typed = set(vars(arguments))
        vars(arguments).update(_DEFAULTS | config.options | vars(arguments))
        if arguments.window == "growing":
            arguments.window = None
        if config.multipliers and not arguments.quantities:
            raise InputError(
                "multipliers apply to quantities. Set quantities = true, or remove them."
            )
        policy = config.policy or MarginPolicy()
        levels = np.ravel(arguments.level or policy.level).tolist()
        quantile = arguments.quantile or policy.quantile
        if config.policy is not None and len(levels) > 1:
            raise InputError("A policy has one level. Give one, or leave [policy] out.")
        settings = cls(
            build_model(arguments, typed),
            config.policy and replace(policy, level=levels[0], quantile=quantile),
            levels,
            quantile,
            arguments.returns,
            config.kinds,
            config.multipliers,
        )
        if arguments.record:
            arguments.record.settings = settings
        return settings

    def kinds_of(self, columns: pd.Index) -> NDArray[np.str_]:
        return np.array([self.kinds.get(name, self.kind) for name in columns])

    def without_logs(self) -> "Settings":
        kinds = {name: kind.replace("log", "simple") for name, kind in self.kinds.items()}
        return replace(self, kind=self.kind.replace("log", "simple"), kinds=kinds)

    def check_names(self, columns: pd.Index) -> None:
        if unknown := [name for name in self.kinds if name not in columns]:
            raise InputError(f"[returns] lists instruments without prices: {show_all(unknown)}.")

    def pricer(self) -> Pricer | None:
        """A position gains its simple return, so log returns are turned back into those."""
        if "log" not in (self.kind, *self.kinds.values()):
            return None
        if not self.model._has_scenarios:
            warn(
                "log-returns-as-pnl",
                "This model has no scenarios to reprice, so log returns count as P&L. That "
                "understates the losses of short positions; simple returns do not.",
            )
            return None
        return partial(_from_logs, self)


def _from_logs(settings: Settings, moves: Any) -> Any:
    values = moves.to_numpy(copy=True)
    return np.expm1(values, out=values, where=settings.kinds_of(moves.columns) == "log")


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "--scheduler")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
    with client:
        yield client
