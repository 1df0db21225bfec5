"""The settings of the two GANs. The defaults are the paper's BiHMP-GAN."""

from dataclasses import dataclass

from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.settings import setting


@dataclass(frozen=True)
class GanConfig(Model):
    # The pose embedding.
    embedding: int = setting(32, "Dimensions of the pose embedding; 0 leaves it out.", 0, MAX_WIDTH)
    pose_width: int = setting(512, "Units of the pose autoencoder's layers.", 1, MAX_WIDTH)
    pose_share: float = setting(0.2, "Share of the steps that train the autoencoder.", 0.001, 0.999)
    pose_realism: float = setting(0.01, "Weight of the autoencoder's adversarial loss.", 0, 1000)
    anchor: bool = setting(
        True, "Correct the forecast by the embedding's error on the past's last pose."
    )
    # The generator.
    width: int = setting(512, "Units of each recurrent layer.", 1, MAX_WIDTH)
    noise_width: int = setting(8, "Dimensions of the noise r.", 1, MAX_WIDTH)
    residual: bool = setting(True, "Predict a step from the last pose, not the pose.")
    chain_state: bool = setting(True, "Feed the decoder the encoder's state at every frame.")
    add_noise: bool = setting(False, "Add the noise to the encoder's state, as HP-GAN does.")
    # The discriminator.
    critic_width: int = setting(512, "Units of the discriminator's LSTMs.", 1, MAX_WIDTH)
    bidirectional: bool = setting(True, "The discriminator also reads backward in time.")
    tau: int = setting(
        1, "The discriminator also reads its states this far from the past's end.", 1, 5000
    )
    relative: bool = setting(False, "The discriminator also reads each pose minus the past's last.")
    critic_steps: int = setting(1, "Updates of the discriminator in a step.", 1, 10)
    penalty_weight: float = setting(10.0, "Weight of the gradient penalty.", 0, 1000)
    # The generator's losses.
    recovery_weight: float = setting(
        1.0, "Weight of recovering the noise r; 0 leaves out that and the content loss.", 0, 1000
    )
    recursion: int = setting(
        2, "The content loss covers this many horizons in a row (alpha).", 1, 100
    )
    adversarial_pace: float = setting(
        1.0, "The generator's adversarial learning rate, as a share of the others.", 1e-6, 1000
    )
