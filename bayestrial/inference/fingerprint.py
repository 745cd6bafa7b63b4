"""A name for the form of a PyMC model: the same for any data, and different for any other model."""

import hashlib
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pymc as pm

LIBRARY_MODULES = ("pymc.", "pytensor.")


class Fingerprint:
    """The operations, constants, transforms and types of a model, but not its data or their sizes.

    Attributes
    ----------
    digest : str
        A hash of all that compiled code depends on.
    data : list
        The model's shared variables, in an order that is the same for every model of this form.
    lasting : bool
        Whether the digest means the same in another process. It does not where the model holds an
        operation written by the user, whose code may change while its name stays.
    """

    def __init__(self, model: "pm.Model") -> None:
        self.data: list[Any] = []
        self.lasting = True
        kinds = (model.free_RVs, model.observed_RVs, model.deterministics, model.potentials)
        outputs = [variable for kind in kinds for variable in kind]
        outputs += [model.rvs_to_values[rv] for rv in model.basic_RVs]
        for rv in model.free_RVs:
            if (transform := model.rvs_to_transforms[rv]) is not None:
                arguments = (model.rvs_to_values[rv], *rv.owner.inputs)
                outputs += [transform.backward(*arguments), transform.log_jac_det(*arguments)]
        lines = [f"{[len(kind) for kind in kinds]} {model.check_bounds}", *self._graph(outputs)]
        self.digest = hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def _graph(self, outputs: Sequence[Any], inputs: Sequence[Any] = ()) -> Iterator[str]:
        from pytensor.graph.traversal import io_toposort

        numbers = {variable: number for number, variable in enumerate(inputs)}
        for node in [*io_toposort(inputs, outputs), None]:
            used = node.inputs if node else outputs
            for variable in used:
                if variable not in numbers:
                    numbers[variable] = len(numbers)
                    yield f"{_kind(variable)} {self._root(variable)}"
            yield f"{self._describe(node.op) if node else ''} {[numbers[v] for v in used]}"
            for variable in node.outputs if node else ():
                numbers[variable] = len(numbers)
                yield _kind(variable)

    def _root(self, variable: Any) -> str:
        from pytensor.compile import SharedVariable
        from pytensor.graph.basic import Constant
        from pytensor.tensor import TensorType

        if isinstance(variable, Constant):
            return self._describe(variable.data)
        if isinstance(variable, SharedVariable) and isinstance(variable.type, TensorType):
            self.data.append(variable)
            return "data"
        return "input"

    def _describe(self, thing: Any) -> str:
        from pytensor.graph.op import HasInnerGraph, Op

        if isinstance(thing, np.ndarray):
            return f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
        if not isinstance(thing, Op):
            return repr(thing)
        kind = type(thing)
        parts = [kind.__module__, kind.__qualname__, str(thing)]
        if not _from_library(kind):
            self.lasting = False
            parts.append(str(id(thing)))
        parts += [self._describe(getattr(thing, name)) for name in getattr(thing, "__props__", ())]
        if isinstance(thing, HasInnerGraph):
            parts += self._graph(thing.inner_outputs, thing.inner_inputs)
        return " ".join(parts)


def _kind(variable: Any) -> str:
    return repr(variable.type).split(" object at ")[0]


def _from_library(kind: type) -> bool:
    """A class that PyMC makes around a user's function cannot be found again by its name."""
    named = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None)
    return kind.__module__.startswith(LIBRARY_MODULES) and named is kind
