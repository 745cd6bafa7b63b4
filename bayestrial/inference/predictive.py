"""Draws from the prior, and the data that the prior and the posterior predict."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm


def simulate(
    model: "pm.Model",
    wanted: Sequence[Any],
    given: Mapping[str, Array],
    shape: tuple[int, int],
    seed: np.random.SeedSequence,
) -> dict[str, Array]:
    """Draws of `wanted`, as (chain, draw, ...). Free variables not `given` come from the prior."""
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.op import RandomVariable

    known = {rv: _pooled(given[rv.name]) for rv in model.free_RVs if rv.name in given}
    drawn = [rv for rv in model.basic_RVs if rv not in known and rv in set(ancestors(wanted))]
    plain = all(isinstance(rv.owner.op, RandomVariable) for rv in drawn)
    method = _all_at_once if plain else _one_by_one
    values = method(wanted, known, drawn, shape[0] * shape[1], int(seed.generate_state(1)[0]))
    return {
        variable.name: value.reshape(*shape, *value.shape[1:])
        for variable, value in zip(wanted, values, strict=True)
    }


def log_likelihood(model: "pm.Model", given: Mapping[str, Array]) -> Array:
    """The log likelihood of all the model's data at each draw of the parameters: (chain, draw)."""
    import pymc as pm
    from pymc.logprob.utils import local_remove_check_parameter
    from pytensor.graph import rewrite_graph
    from pytensor.graph.rewriting.basic import in2out

    total = sum(pm.logp(rv, model.rvs_to_values[rv]).sum() for rv in model.observed_RVs)
    # With the parameters as inputs of their own, the rewriting cannot put copies in their place.
    inputs = {rv: rv.type() for rv in model.free_RVs}
    unchecked = in2out(local_remove_check_parameter)
    total = rewrite_graph(_replaced([total], inputs)[0], include=(), custom_rewrite=unchecked)
    shape = given[model.free_RVs[0].name].shape[:2]
    known = {new: _pooled(given[rv.name]) for rv, new in inputs.items()}
    return _all_at_once([total], known, [], shape[0] * shape[1], 0)[0].reshape(shape)


def _pooled(draws: Array) -> Array:
    return draws.reshape(-1, *draws.shape[2:])


def _replaced(outputs: Sequence[Any], inputs: Mapping[Any, Any]) -> list[Any]:
    from pytensor.graph import clone_replace

    return clone_replace(list(outputs), inputs)


def _function(inputs: Sequence[Any], outputs: Sequence[Any], seed: int) -> Any:
    """NumPy evaluates the graph as it stands, which is quicker than compiling it."""
    from pymc.pytensorf import compile as compile_graph
    from pytensor.compile.mode import Mode

    mode = Mode("py", None)
    return compile_graph(inputs, outputs, random_seed=seed, mode=mode, on_unused_input="ignore")


def _all_at_once(
    wanted: Sequence[Any],
    known: Mapping[Any, Array],
    drawn: Sequence[Any],
    count: int,
    seed: int,
) -> list[Array]:
    import pytensor.tensor as pt
    from pymc.distributions.shape_utils import change_dist_size
    from pytensor.graph import vectorize_graph

    batches = {rv: pt.as_tensor(values) for rv, values in known.items()}
    for rv in drawn:  # in the model's order, so each comes after those that it depends on
        source, size, *parameters = rv.owner.inputs
        if batches:
            parameters = vectorize_graph(parameters, batches)
        if isinstance(size.type, pt.TensorType):
            size = pt.concatenate([[count], size])
        batch = rv.owner.op.make_node(source, size, *parameters).outputs[1]
        batch = batch if batch.ndim > rv.ndim else change_dist_size(batch, count, expand=True)
        batches[rv] = batch
    with np.errstate(all="ignore"):
        values = _function([], vectorize_graph(list(wanted), batches), seed)()
    return [
        value if value.ndim > variable.ndim else np.repeat(value[None], count, axis=0)
        for variable, value in zip(wanted, values, strict=True)
    ]


def _one_by_one(
    wanted: Sequence[Any],
    known: Mapping[Any, Array],
    drawn: Sequence[Any],
    count: int,
    seed: int,
) -> list[Array]:
    """For distributions built from others, such as mixtures, which PyTensor cannot batch."""
    inputs = {rv: rv.type() for rv in known}
    draw = _function(list(inputs.values()), _replaced(wanted, inputs), seed)
    with np.errstate(all="ignore"):
        rows = [draw(*(values[row] for values in known.values())) for row in range(count)]
    return [np.array(column) for column in zip(*rows, strict=True)]
