"""What the network knows of a body, and the frame in which it sees it.

The network and its inputs take NumPy or JAX arrays: training needs JAX's gradients, and a forecast
in NumPy has nothing to compile, whatever the number of points. Y is up, and frames are at 25 fps.
"""

from typing import Any, NamedTuple

from jaxtyping import Float

FPS = 25
# The frames that it reads before a gap or a future, and after a gap.
BEFORE, AFTER = 50, 8
# The frames of one forecast, and the most steps from one side of a gap to the other.
FUTURE, LONGEST_SPAN = 25, 39

# Time comes last, so that the arithmetic runs along it.
Tracks = Float[Any, "batch _points 3 _frames"]
Weights = Float[Any, "batch points"]


class Window(NamedTuple):
    """Unknown frames and absent points are NaN. A forecast knows nothing `after`.

    Attributes:
        span: the time from the last frame before to the first one after, in frames. It need not be
            whole. A forecast's is 0.
    """

    before: Tracks
    after: Tracks
    span: Float[Any, " batch"]


class Frame(NamedTuple):
    """The last known pose's centre, its RMS radius, and axes with x along its widest extent.

    Attributes:
        weights: each point's share in the body. Crowded points, such as a hand's, share one weight.
    """

    weights: Weights
    centre: Float[Any, "batch 1 3 1"]
    size: Float[Any, "batch 1 1 1"]
    axes: Float[Any, "batch 1 3 3"]

    def from_world(self, tracks: Tracks) -> Tracks:
        return _product(self.axes, tracks - self.centre) / self.size

    def sees(self, window: Window) -> Window:
        return Window(self.from_world(window.before), self.from_world(window.after), window.span)

    def to_world(self, tracks: Tracks) -> Tracks:
        return _product(self.axes.mT, tracks) * self.size + self.centre


def frame_of(window: Window, signs: Float[Any, "batch 3"]) -> Frame:
    """The widest axis has no direction, so `signs` choose which way the level axes point."""
    xp = window.before.__array_namespace__()
    last = window.before[..., -1:]
    present = (~xp.isnan(last[:, :, 0, 0])).astype(last.dtype)
    last, pairs = known(last), present[:, None] * present[:, :, None]
    squares = ((last[:, None] - last[:, :, None]) ** 2).sum((-2, -1))
    usual = (squares * pairs).sum((1, 2), keepdims=True) / pairs.sum((1, 2), keepdims=True)
    crowds = (xp.exp(-squares / (0.02 * usual)) * pairs).sum(-1)
    weights = present / xp.maximum(crowds, 1)
    weights = weights / weights.sum(-1, keepdims=True)

    centre = centre_of(last, weights)
    x, y, z = xp.unstack((last - centre)[..., 0], axis=-1)
    size = xp.sqrt((weights * (x**2 + y**2 + z**2)).sum(-1))
    angle = xp.arctan2((weights * 2 * x * z).sum(-1), (weights * (x**2 - z**2)).sum(-1)) / 2
    cos, sin, zero = xp.cos(angle), xp.sin(angle), xp.zeros_like(angle)
    axes = xp.stack([cos, zero, sin, zero, zero + 1, zero, -sin, zero, cos], -1).reshape(-1, 3, 3)
    return Frame(weights, centre, size[:, None, None, None], (axes * signs[..., None])[:, None])


def known(values: Any) -> Any:
    """With zero in place of NaN."""
    xp = values.__array_namespace__()
    return xp.where(xp.isnan(values), 0, values)


def centre_of(tracks: Tracks, weights: Weights) -> Float[Any, "batch 1 3 _frames"]:
    return (known(tracks) * weights[..., None, None]).sum(1, keepdims=True)


def lengths(vectors: Float[Any, "*rows 3 frames"]) -> Float[Any, "*rows frames"]:
    """Its gradient is finite at zero."""
    x, y, z = (vectors[..., axis, :] for axis in range(3))
    return (x**2 + y**2 + z**2 + 1e-10) ** 0.5


def _product(matrix: Float[Any, "batch 1 3 3"], tracks: Tracks) -> Tracks:
    """Written out, since accelerators round the operands of a matrix product."""
    return sum(matrix[..., axis, None] * tracks[:, :, None, axis] for axis in range(3))
