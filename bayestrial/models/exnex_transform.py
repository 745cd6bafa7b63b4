"""The scale on which the sampler moves a group's log odds under EXNEX. It changes no density."""

from typing import Any

BEND = 0.2


def cubic() -> Any:
    """A PyMC transform, by which log odds = anchor + scale * z + bend * z ** 3.

    The prior is a mixture of two normals, and the first narrows with the spread into a funnel that
    a sampler cannot follow. The line in z serves a group that is exchangeable, as a non-centred
    model does. The cube reaches one that stands apart, however small the spread.
    """
    import pytensor.tensor as pt
    from pymc.logprob.transforms import Transform

    class Cubic(Transform):
        name = "cubic"
        ndim_supp = 0

        def forward(self, log_odds: Any, *inputs: Any) -> Any:
            anchor, scale, bend = _coefficients(*inputs)
            unit = 2 * pt.sqrt(scale / (3 * bend))
            return unit * pt.sinh(pt.arcsinh(3 * (log_odds - anchor) / (scale * unit)) / 3)

        def backward(self, z: Any, *inputs: Any) -> Any:
            anchor, scale, bend = _coefficients(*inputs)
            return anchor + scale * z + bend * z**3

        def log_jac_det(self, z: Any, *inputs: Any) -> Any:
            _, scale, bend = _coefficients(*inputs)
            return pt.log(scale + 3 * bend * z**2)

    return Cubic()


def _coefficients(*inputs: Any) -> tuple[Any, Any, Any]:
    """From the last inputs of the mixture: its weights and its two normals."""
    import pytensor.tensor as pt

    weights, *normals = inputs[-3:]
    (centre, spread), (mean, sd) = (rv.owner.op.dist_params(rv.owner) for rv in normals)
    exchangeable = weights[..., 0] > 0
    bend = BEND * exchangeable * weights[..., 1] + 1e-9
    return pt.where(exchangeable, centre, mean), pt.where(exchangeable, spread, sd), bend
