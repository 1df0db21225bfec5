"""The Skeleton and Motion records."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.motion.kinematics import forward_kinematics

Point = tuple[float, float, float]


class EndSite(NamedTuple):
    """The tip of a last bone, such as the top of the head. It is drawn, and is not a joint."""

    parent: int
    offset: Point


@dataclass(frozen=True)
class Skeleton:
    """Joints in an order where parents come first. A root's parent is -1.

    Attributes:
        offsets: each joint's rest position in its parent's frame; None where the source has none.
        channels: each joint's BVH channels in file order, such as `("Zrotation", "Xrotation")`.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    offsets: tuple[Point, ...] | None
    channels: tuple[tuple[str, ...], ...]
    end_sites: tuple[EndSite, ...] = ()


@dataclass(frozen=True, eq=False)
class Motion:
    """A skeleton's poses over time. `len(motion)` counts frames, and `motion[a:b]` cuts them.

    Attributes:
        rotations: each joint's rotation vector in its parent's frame.
        translations: each joint's position in its parent's frame (the world's, for a root). It
            equals the skeleton's offset wherever the joint has no position channel.
        features: the columns of a plain array, which has no joints; otherwise None.
    """

    skeleton: Skeleton
    fps: float
    rotations: Float[np.ndarray, "frames joints 3"]
    translations: Float[np.ndarray, "frames joints 3"]
    features: Float[np.ndarray, "frames features"] | None = None

    def __len__(self) -> int:
        return len(self.rotations)

    def __getitem__(self, frames: slice) -> "Motion":
        if not isinstance(frames, slice):
            raise TypeError(f"cut a Motion with a slice such as motion[10:60], not {frames!r}")
        return replace(
            self,
            fps=self.fps / abs(frames.step or 1),
            rotations=self.rotations[frames],
            translations=self.translations[frames],
            features=None if self.features is None else self.features[frames],
        )

    def __repr__(self) -> str:
        return f"Motion({len(self)} frames at {self.fps:g} fps, {len(self.skeleton.names)} joints)"

    def positions(self) -> Float[np.ndarray, "frames joints 3"]:
        """World positions of the joints, without End Sites."""
        if self.skeleton.offsets is None:
            raise InputError("this motion has no bone offsets, so it has no joint positions")
        return forward_kinematics(self.skeleton.parents, self.rotations, self.translations)
