"""The settings of the symbolic-label model. The defaults are the paper's."""

from dataclasses import dataclass

from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.settings import setting


@dataclass(frozen=True)
class IntentionConfig(Model):
    clusters: int = setting(11, "Labels to find by k-means, unless --labels gives them.", 2, 1024)
    predictor_width: int = setting(256, "Channels of the label predictor.", 1, MAX_WIDTH)
    width: int = setting(512, "Units of each recurrent layer.", 1, MAX_WIDTH)
    label_width: int = setting(256, "Units of the label encoder.", 1, MAX_WIDTH)
    warm_up: int = setting(
        24, "The pose generator first runs over this many frames of the past.", 0, 2000
    )
    residual: bool = setting(False, "Predict a step from the last pose, not the pose.")
    feed_steps: bool = setting(False, "Read each pose with its step, and scale steps to unit size.")
    feed_labels: bool = setting(True, "Feed the pose generator each frame's label.")
    encode_labels: bool = setting(True, "Start the pose generator from the label encoder.")
    encode_poses: bool = setting(True, "Start the pose generator from the pose encoder.")
    sgd_share: float = setting(0.1, "Share of the steps, at the end, that use plain SGD.", 0, 0.999)
    sgd_rate: float = setting(1e-4, "The learning rate of those steps.", 1e-12, 10)
