"""A PyMC model as two C functions for nutpie, compiled once on a machine for each form of model.

nutpie's own compiler builds the data's addresses and sizes into its code, which therefore cannot
be kept. Here the code reads them from a table of integers, and so serves data of any size:

    [calls so far, the likelihood's switch, then each input's address and shape]

The inputs are the free variables, whose addresses are counted from the start of the sampler's
position, and then the data.
"""

import hashlib
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache as once
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.errors import InputError, log
from bayestrial.inference import cache
from bayestrial.inference.fingerprint import Fingerprint
from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm

# nutpie takes a positive status as a divergence, and a negative one as a failure. Numba is slow to
# compile what stands inside `try`, so the arguments are gathered before it.
DENSITY = """
def density(size, position, gradient, value, address):
    table = carray(pointer(address), {length}, np.intp)
    arguments = ({arguments},)
    try:
        height, slope = compiled(*arguments)
    except Exception:
        return 1
    total = carray(pointer(value), 1, np.float64)
    total[0] = height.item()
    out, finite = carray(pointer(gradient), size, np.float64), np.isfinite(total[0])
    for index in range(size):
        out[index] = slope[index]
        finite &= np.isfinite(slope[index])
    return 0 if finite else 3
"""
RECORD = """
def record(size, wanted, position, target, address):
    table = carray(pointer(address), {length}, np.intp)
    table[0] += 1
    arguments = ({arguments},)
    try:
        (values,) = compiled(*arguments)
    except Exception:
        return -2
    out = carray(pointer(target), wanted, np.float64)
    for index in range(min(wanted, len(values))):
        out[index] = values[index]
    return 0
"""


@dataclass(frozen=True)
class Function:
    """Machine code that takes five integers and returns a status."""

    code: Any

    @property
    def address(self) -> int:
        """Where C can call it."""
        return self.code.library.get_pointer_to_function(self.code.fndesc.llvm_cfunc_wrapper_name)


@dataclass(frozen=True)
class Compiled:
    """`density` gives the log density and its gradient, and `record` all that a draw keeps.

    A record is the shape of each of `recorded(model)`, and then the values of each.
    """

    density: Function
    record: Function
    source: "pm.Model"  # held so that the operations in its fingerprint keep their identities


_in_memory: dict[str, Compiled] = {}
_operations: dict[tuple[Any, ...], Any] = {}


def recorded(model: "pm.Model") -> list[tuple[str, Any]]:
    """The group and the variable of each part of a draw's record."""
    return [
        *(("posterior", variable) for variable in (*model.free_RVs, *model.deterministics)),
        *(("log_prior", rv) for rv in model.free_RVs),
        *(("log_likelihood", rv) for rv in model.observed_RVs),
    ]


def table_of(start: Sequence[Array], data: Sequence[Array], likelihood: bool) -> Array:
    """The table for free variables shaped as `start`. `data` must outlive its use."""
    offsets = np.cumsum([0, *(8 * value.size for value in start)])[:-1]
    addresses = [*offsets, *(value.ctypes.data for value in data)]
    entries = [(at, *value.shape) for at, value in zip(addresses, [*start, *data], strict=True)]
    return np.array([0, likelihood, *(number for entry in entries for number in entry)], np.intp)


def compiled(model: "pm.Model", form: Fingerprint) -> Compiled:
    """The model's code: from memory, from disk, or newly compiled. Call it within `graph_work`."""
    if form.digest not in _in_memory:
        key = key_of(form)
        codes = _load(key) if form.lasting else None
        if codes is None:
            log.info("Compiling a model for the sampler; this takes some seconds, once.")
            codes = _compile(model, form.data)
            if form.lasting:
                _store(key, codes)
        _in_memory[form.digest] = Compiled(Function(codes[0]), Function(codes[1]), model)
    return _in_memory[form.digest]


def key_of(form: Fingerprint) -> str:
    """The name under which a model's code is kept on disk."""
    return hashlib.sha256(f"{form.digest} {_machine()}".encode()).hexdigest()


@once
def _machine() -> str:
    """All else that compiled code depends on: the processor, the libraries and this file."""
    import llvmlite
    import numba
    import pymc
    import pytensor
    import scipy
    from numba.core.registry import cpu_target

    libraries = [module.__version__ for module in (pymc, pytensor, numba, llvmlite, np, scipy)]
    settings = pytensor.config.floatX, pytensor.config.numba__fastmath
    processor = cpu_target.target_context.codegen().magic_tuple()
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    return f"{sys.version} {libraries} {settings} {processor} {source}"


def _load(key: str) -> list[Any] | None:
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    if (content := cache.read(key)) is not None:
        with suppress(Exception), global_compiler_lock:
            context = cpu_target.target_context
            rtsys.initialize(context)
            return [CompileResult._rebuild(context, *parts) for parts in pickle.loads(content)]
    return None


def _store(key: str, codes: Sequence[Any]) -> None:
    """Numba's own form of a cached function. Its own cache has no guard against damage."""
    from numba.core.serialize import dumps

    if not any(code.library.has_dynamic_globals or code.lifted for code in codes):
        with suppress(Exception):
            cache.write(key, dumps([code._reduce() for code in codes]))


def _compile(model: "pm.Model", data: Sequence[Any]) -> list[Any]:
    import pytensor.tensor as pt
    from pymc.logprob.utils import local_remove_check_parameter
    from pytensor.gradient import grad
    from pytensor.graph import rewrite_graph
    from pytensor.graph.rewriting.basic import in2out

    if model.discrete_value_vars:
        name = model.discrete_value_vars[0].name
        raise InputError(f'the sampler needs continuous priors, and "{name}" is discrete')
    values = [model.rvs_to_values[rv] for rv in model.free_RVs]
    switch = pt.scalar(dtype="bool")
    if model.potentials:  # they reshape the prior, which can then be drawn only by the sampler
        prior = model.logp([*model.free_RVs, *model.potentials])
        height = prior + pt.switch(switch, model.observedlogp, 0)
    else:
        height = model.logp()
    height = rewrite_graph(height, include=("canonicalize", "stabilize"))
    slopes = grad(height, values, disconnected_inputs="ignore")

    parts = [
        *model.replace_rvs_by_values([*model.free_RVs, *model.deterministics]),
        *model.logp([*model.free_RVs, *model.observed_RVs], jacobian=False, sum=False),
    ]
    # Parts of the prior's density have a variable's shape, or fewer axes if it is multivariate.
    shapes = [
        _padded(part.shape, v.ndim) for part, (_, v) in zip(parts, recorded(model), strict=True)
    ]
    # Every draw has passed the density's checks of its parameters, which are slow to compile.
    record = rewrite_graph(
        _joined([*shapes, *parts]), include=(), custom_rewrite=in2out(local_remove_check_parameter)
    )
    inputs = [switch, *values, *data]
    return [
        _wrapped(DENSITY, model, inputs, [height, _joined(slopes)]),
        _wrapped(RECORD, model, inputs, [record]),
    ]


def _padded(shape: Any, axes: int) -> Any:
    import pytensor.tensor as pt

    return pt.as_tensor([*shape, *[-1] * (axes - len(tuple(shape)))], dtype="int64")


def _joined(parts: Sequence[Any]) -> Any:
    import pytensor.tensor as pt

    return pt.concatenate([part.ravel().astype("float64") for part in parts])


def _jitted(graph: Any) -> Any:
    """As PyTensor's own conversion, but an operation that recurs is compiled only once."""
    from pytensor.link.numba.dispatch.basic import (
        numba_funcify_and_cache_key,
        numba_njit,
        numba_typify,
    )
    from pytensor.link.utils import fgraph_to_python

    def convert(op: Any, node: Any, **context: Any) -> Any:
        function, key = numba_funcify_and_cache_key(op, node=node, **context)
        # PyTensor's key identifies code only together with the types that it is called with.
        types = [tuple(variable.type for variable in side) for side in (node.inputs, node.outputs)]
        return function if key is None else _operations.setdefault((key, *types), function)

    python = fgraph_to_python(graph, convert, type_conversion_fn=numba_typify)
    return numba_njit(python)


def _wrapped(source: str, model: "pm.Model", inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """Compile `outputs`, inside the C function of `source`, which finds `inputs` by the table."""
    import numba
    import pytensor.tensor as pt
    from nutpie.compile_pymc import address_as_void_pointer
    from pymc.pytensorf import compile as compile_graph
    from pytensor.graph import clone_replace

    switch, *arrays = inputs
    plain, arguments, at = {switch: pt.lscalar()}, ["carray(pointer(address + 8), (), np.intp)"], 2
    for number, variable in enumerate(arrays):
        free = number < len(model.free_RVs)
        dtype = "float64" if free else variable.dtype
        plain[variable] = pt.tensor(dtype=dtype, shape=variable.type.shape)
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(variable.ndim))
        address = f"{'position + ' * free}table[{at}]"
        arguments.append(
            f"carray(pointer({address}), ({shape}), np.{np.dtype(dtype).type.__name__})"
        )
        at += 1 + variable.ndim
    outputs = clone_replace(outputs, {old: new.astype(old.dtype) for old, new in plain.items()})
    with model:
        graph = compile_graph(list(plain.values()), outputs, mode="NUMBA", on_unused_input="ignore")
    if graph.get_shared():
        raise InputError("the sampler cannot use a model that draws random numbers of its own")
    names = {"np": np, "carray": numba.carray, "pointer": address_as_void_pointer}
    names |= {"compiled": _jitted(graph.maker.fgraph), "__name__": __name__}
    made: dict[str, Any] = {}
    exec(source.format(length=at, arguments=", ".join(arguments)), names, made)
    (function,) = made.values()
    signature = numba.int64(*[numba.intp] * 5)
    options: dict[str, Any] = {"no_cpython_wrapper": True}
    return numba.njit(signature, **options)(function).overloads[signature.args]
