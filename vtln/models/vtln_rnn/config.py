"""The settings of VTLN-RNN. The defaults are the paper's VGRU-d."""

from dataclasses import dataclass

from vtln.errors import InputError
from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.settings import setting
from vtln.representations.features import MAX_ORDER


@dataclass(frozen=True)
class Config(Model):
    # The network.
    width: int = setting(512, "Units of each recurrent layer.", 1, MAX_WIDTH)
    layers: int = setting(1, "Recurrent layers.", 1, 8)
    guide_width: int = setting(512, "Units of the guide GRU; 0 leaves it out.", 0, MAX_WIDTH)
    guide_lead: int = setting(0, "Frames past the horizon at which the guide starts.", 0, 5000)
    derivatives: int = setting(3, "The highest order of derivative features.", 0, MAX_ORDER)
    residual: bool = setting(False, "Predict a step from the last pose, not the pose.")
    dropout: float = setting(0.3, "Dropout on the body's input and output.", 0, 0.95)
    channel_dropout: float = setting(0.0, "Share of channels hidden for a whole window.", 0, 0.95)
    centre: bool = setting(False, "Centre the poses on the seed's own mean.")
    unit_steps: bool = setting(False, "Scale derivatives and predicted steps to unit size.")
    inertia: bool = setting(False, "Add each channel's own derivatives, weighted, to its output.")
    inertia_limit: float = setting(
        0.0, "Bounds the derivatives of inertia, in their usual sizes; 0 is off.", 0, 1000
    )
    gate_biases: tuple[float, ...] = setting(
        (0.1, 0.1, 0.1), "Starting biases, as reset:update:candidate.", -10, 10
    )
    amplitude: float = setting(
        0.0, "Spread of the log of a random size of each channel's motion.", 0, 2
    )
    # The loss.
    error: str = setting(
        "squared",
        "Squared standardised error, or the L2 norm in radians.",
        choices=("squared", "norm"),
    )
    open_loop: str = setting(
        "window", "Where the one-step loss is taken.", choices=("window", "seed", "none")
    )
    closed_loop: str = setting(
        "schedule",
        "Lambda, the weight of the closed loop.",
        choices=("schedule", "constant", "none"),
    )
    condition_length: int = setting(
        0, "Auto-conditioning: alternate this many true and own inputs; 0 is off.", 0, 5000
    )
    time_decay: float = setting(0.0, "Frame t of the closed loop weighs t ** -time_decay.", 0, 4)
    speed_weight: float = setting(0.0, "Weight of the loss on each channel's RMS speed.", 0, 1000)
    noise_cost: float = setting(
        0.0,
        "Train the guide's noise to stand for the late future, at this cost a nat; 0 is off.",
        0,
        1000,
    )
    npss_weight: float = setting(0.0, "Weight of NPSS itself as a loss.", 0, 1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.gate_biases) != 3:
            raise InputError("gate_biases must be three numbers, such as 0:1:0")
        if self.open_loop == self.closed_loop == "none":
            raise InputError("open_loop and closed_loop are both none: keep one of the two losses")
