"""Running nutpie's No-U-Turn sampler on a compiled model."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.errors import InputError
from bayestrial.inference.compiling import compiled, recorded, table_of
from bayestrial.inference.fingerprint import Fingerprint
from bayestrial.inference.stack import groups_of, nutpie_model
from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

TUNE = 1000
TARGET_ACCEPT = (0.95, 0.999)  # the second, with its smaller steps, only after a divergence
POLL_SECONDS = 0.1

Groups = dict[str, dict[str, Array]]
_CFunction = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_ssize_t] * 5)


class Nuts:
    """A model's compiled code with that model's data. Make it within `graph_work`."""

    def __init__(self, model: "pm.Model") -> None:
        form, point = Fingerprint(model), model.initial_point(0)
        self._code, self._parts = compiled(model, form), recorded(model)
        self._data = [np.array(v.get_value(), v.dtype, order="C") for v in form.data]
        self._start = [np.asarray(point[model.rvs_to_values[rv].name]) for rv in model.free_RVs]
        centre = np.concatenate([value.ravel() for value in self._start], dtype=float)
        # PyMC can start a truncated variable on its bound, which is infinite on this scale.
        self._centre = np.where(np.isfinite(centre), centre, 0)

    def _shapes(self, table: Array) -> tuple[list[tuple[int, ...]], int]:
        """The shape of each part of a record, and the length of the heading that gives them."""
        axes = [variable.ndim for _, variable in self._parts]
        heading = np.empty(sum(axes))
        addresses = (array.ctypes.data for array in (self._centre, heading, table))
        if _CFunction(self._code.record.address)(len(self._centre), len(heading), *addresses):
            raise InputError("the sampler cannot evaluate this model at its starting point")
        shapes = np.split(heading, np.cumsum(axes)[:-1])
        return [tuple(int(size) for size in shape if size >= 0) for shape in shapes], len(heading)

    def _jittered(self, seed: int) -> Array:
        return self._centre + np.random.default_rng(seed).uniform(-1, 1, len(self._centre))

    def sample(
        self,
        draws: int,
        chains: int,
        seed: int,
        report: Callable[[float], None],
        likelihood: bool = True,
    ) -> tuple[Groups, "xr.Dataset"]:
        """Arrays of (chain, draw, ...) by group and name, and the sampler's statistics.

        `report` is told what proportion is done. Without the `likelihood`, a model that has
        potentials gives draws from its prior.
        """
        table = table_of(self._start, self._data, likelihood)
        shapes, heading = self._shapes(table)
        edges = np.cumsum([heading, *map(prod, shapes)])
        length = int(edges[-1])
        sampler = nutpie_model(
            compiled_logp_func=self._code.density,
            compiled_expand_func=self._code.record,
            initial_point_func=self._jittered,
            user_data=table,
            shared_data=self._data,
            n_expanded=length,
            shape_info=(["record"], [slice(0, length)], [(length,)]),
            dims={},
            _coords={},
            _n_dim=len(self._centre),
        )
        for target_accept in TARGET_ACCEPT:
            table[0] = 0
            trace = _run(
                sampler,
                lambda: report(table[0] / (chains * (TUNE + draws))),
                draws=draws,
                chains=chains,
                seed=seed,
                target_accept=target_accept,
            )
            if not trace["sample_stats"]["diverging"].any():
                break
        records, stats = trace["posterior"]["record"].to_numpy(), trace["sample_stats"]
        groups: Groups = {}
        for (group, variable), shape, start in zip(self._parts, shapes, edges[:-1], strict=True):
            values = records[..., start : start + prod(shape)].reshape(chains, draws, *shape)
            dtype = variable.dtype if group == "posterior" else float
            groups.setdefault(group, {})[variable.name] = values.astype(dtype)
        return groups, stats[[name for name in stats if stats[name].dtype.kind in "biuf"]]


def _run(sampler: Any, report: Callable[[], None], **settings: Any) -> dict[str, "xr.Dataset"]:
    """Left to wait by itself, nutpie would answer Ctrl-C with a part of the sample."""
    import nutpie

    try:
        running = nutpie.sample(
            sampler, tune=TUNE, save_warmup=False, progress_bar=False, blocking=False, **settings
        )
        try:
            while True:
                report()
                with suppress(TimeoutError):
                    return groups_of(running.wait(timeout=POLL_SECONDS))
        except KeyboardInterrupt:
            running.cancel()
            raise
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"the sampler failed ({cause}); is the prior too extreme?") from None
