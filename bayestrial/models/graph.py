"""A PyTensor graph evaluated at many points at once by NumPy, with nothing compiled."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from bayestrial.numerics import Array

Step = Callable[..., Sequence[Any]]

# PyTensor names a NumPy function for most elementwise operations. These have none.
# In Fortran order, the long axis of points is the one that NumPy loops over.
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(partial(np.add, order="F"), terms),
    "Mul": lambda *terms: reduce(partial(np.multiply, order="F"), terms),
    "Identity": lambda x: x,
    "Cast": lambda x: x,
    "Second": lambda like, x: np.broadcast_arrays(like, x)[1],
    "Clip": np.clip,
    "Reciprocal": lambda x: 1 / x,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Log1mexp": lambda x: np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}


class BatchFunction:
    """`outputs` as a function of `inputs`, each of which gains a first axis of points.

    Parameters
    ----------
    inputs, shapes
        PyTensor variables, and the shape of each at one point.
    outputs
        PyTensor variables that depend on nothing else but constants and data.
    """

    def __init__(
        self, inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], outputs: Sequence[Any]
    ) -> None:
        import pytensor.tensor as pt
        from pytensor.graph.replace import vectorize_graph

        single = [pt.tensor(dtype="float64", shape=shape) for shape in shapes]
        self._inputs = [pt.tensor(dtype="float64", shape=(None, *shape)) for shape in shapes]
        plain = _plain(outputs, dict(zip(inputs, single, strict=True)))
        self._outputs = vectorize_graph(plain, dict(zip(single, self._inputs, strict=True)))
        self._axes = [output.ndim for output in outputs]
        self._known: dict[Any, Any] = {}
        self._steps: list[tuple[Step, Any]] = []
        for node in _in_order(self._outputs):
            self._note_constants(node.inputs)
            if all(variable in self._known for variable in node.inputs):
                _run(_step(node), node, self._known)
            else:
                self._steps.append((_step(node), node))
        self._note_constants(self._outputs)

    def _note_constants(self, variables: Sequence[Any]) -> None:
        for v in variables:
            if v.owner is None and v not in self._inputs:
                self._known[v] = v.get_value() if hasattr(v, "get_value") else v.data

    def __call__(self, *points: Array) -> list[Array]:
        values = self._known | dict(zip(self._inputs, points, strict=True))
        for step, node in self._steps:
            _run(step, node, values)
        count, found = len(points[0]) if points else 1, [values[v] for v in self._outputs]
        return [
            np.broadcast_to(value, (count, *np.shape(value)[np.ndim(value) - axes :]))
            for value, axes in zip(found, self._axes, strict=True)
        ]


def _in_order(outputs: Sequence[Any], stop: Any = ()) -> list[Any]:
    from pytensor.graph.traversal import toposort

    return list(toposort(outputs, blockers=list(stop)))


def _plain(outputs: Sequence[Any], new: dict[Any, Any]) -> list[Any]:
    """A copy with `new` variables, and without what cannot be vectorised: checks and subgraphs."""
    import pytensor.tensor as pt
    from pymc.logprob.utils import CheckParameterValue
    from pytensor.compile.builders import OpFromGraph
    from pytensor.raise_op import CheckAndRaise
    from pytensor.tensor.shape import Shape

    for node in _in_order(outputs, new):
        inputs = [new.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            tests = [test.owner.inputs[0] if test.owner else test.data for test in inputs[1:]]
            made = [pt.switch(reduce(pt.and_, tests), inputs[0], -np.inf)]
        elif isinstance(node.op, CheckAndRaise):
            made = inputs[:1]
        elif isinstance(node.op, OpFromGraph):
            inner = dict(zip(node.op.inner_inputs, inputs, strict=True))
            made = _plain(node.op.inner_outputs, inner)
        elif isinstance(node.op, Shape) and None not in inputs[0].type.shape:
            made = [pt.constant(np.array(inputs[0].type.shape, "int64"))]
        else:
            made = node.op.make_node(*inputs).outputs
        new = dict(zip(node.outputs, made, strict=True)) | new
    return [new.get(output, output) for output in outputs]


def _run(step: Step, node: Any, values: dict[Any, Any]) -> None:
    with np.errstate(all="ignore"):
        found = step(*(values[variable] for variable in node.inputs))
    values.update(zip(node.outputs, found, strict=True))


def _step(node: Any) -> Step:
    if hasattr(node.op, "scalar_op") and hasattr(node.op, "inplace_pattern"):
        function = _elementwise(node.op.scalar_op)
        if function is not None:
            return partial(_apply, function, node.outputs[0].dtype)
    core = getattr(node.op, "core_op", None)
    if type(core).__name__ == "SolveTriangular":  # the multivariate normal density
        return partial(_solve, core)
    node.op.prepare_node(node, None, None, "py")
    if type(core).__name__ == "IncSubtensor" and getattr(core, "set_instead_of_inc", False):
        return partial(_assign, node)
    return partial(_perform, node)


def _elementwise(operation: Any) -> Callable[..., Any] | None:
    if type(operation).__name__ in _ELEMENTWISE:
        return _ELEMENTWISE[type(operation).__name__]
    name = (getattr(operation, "nfunc_spec", None) or [""])[0]
    return getattr(special if name.startswith("scipy.") else np, name.rpartition(".")[2], None)


def _apply(function: Callable[..., Any], dtype: str, *values: Any) -> list[Array]:
    if not dtype.startswith("float"):
        return [np.asarray(function(*values), dtype)]
    # PyTensor holds small constants in small types, whose logarithms NumPy would round.
    return [np.asarray(function(*(np.asarray(value, float) for value in values)), float)]


def _solve(operation: Any, matrix: Array, right: Array) -> list[Array]:
    inverse = np.linalg.inv(np.tril(matrix) if operation.lower else np.triu(matrix))
    return [(inverse @ right[..., None])[..., 0] if operation.b_ndim == 1 else inverse @ right]


def _assign(node: Any, whole: Array, part: Array, *indices: Array) -> list[Any]:
    """`whole[indices] = part` at every point, as in an ordered prior. PyTensor would loop."""
    import pytensor.tensor as pt

    if node.op.batch_ndim(node) != 1 or any(np.size(index) > 1 for index in indices):
        return _perform(node, whole, part, *indices)
    count = max(len(whole), len(part))
    flat = [np.broadcast_to(v.reshape(len(v), -1), (count, v[0].size)) for v in (whole, part)]
    # Assigning the elements' own numbers, once, shows where each element comes from.
    numbers = np.split(np.arange(whole[0].size + part[0].size, dtype=float), [whole[0].size])
    once = node.op.core_op(
        pt.constant(numbers[0].reshape(whole.shape[1:])),
        pt.constant(numbers[1].reshape(part.shape[1:])),
        *(pt.constant(index.item(), dtype=index.dtype.name) for index in indices),
    )
    return [np.hstack(flat)[:, BatchFunction([], [], [once])()[0][0].astype(int)]]


def _perform(node: Any, *values: Any) -> list[Any]:
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, list(values), cells)
    return [cell[0] for cell in cells]
