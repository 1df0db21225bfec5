"""ERD and LSTM-3LR (Fragkiadaki et al. 2015), at the sizes of Jain et al.'s released code."""

import math
from dataclasses import dataclass, replace

from jaxtyping import PRNGKeyArray

from vtln.data.windows import Poses
from vtln.models.baselines.noise_scheduled import (
    PAPER_TRAINING,
    Memory,
    NoiseScheduled,
    lstm_layer,
)
from vtln.models.interface import Presets
from vtln.models.settings import setting
from vtln.nn.cells import Params, mlp
from vtln.nn.layers import LSTM, declare_mlp, initialise
from vtln.representations.features import Features


@dataclass(frozen=True)
class Erd(NoiseScheduled):
    layers: int = setting(2, "Recurrent layers.", 1, 8)
    dense_layers: bool = setting(True, "Encode and decode with dense layers of half the width.")

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        half = math.ceil(self.width / 2)
        before, after = ([half, half], [half, 100]) if self.dense_layers else ([], [])
        encoder = [features.size, *before]
        inputs = [encoder[-1], *[self.width] * (self.layers - 1)]
        modules = declare_mlp("encoder", encoder)
        modules |= {f"lstm{i}": LSTM(size, self.width) for i, size in enumerate(inputs)}
        modules |= declare_mlp("decoder", [self.width, *after, features.size])
        return initialise(key, modules)

    def network(
        self, params: Params, features: Features, memory: Memory, poses: Poses
    ) -> tuple[Memory, Poses]:
        x = mlp(params, "encoder", poses)
        for i in range(self.layers):
            memory, x = lstm_layer(params, f"lstm{i}", memory, x)
        return memory, mlp(params, "decoder", x)


def _presets(summary: str, paper: Erd) -> Presets:
    cpu = paper.for_cpu(1000, 4e-3, width=128, batch_size=16)
    return Presets("Fragkiadaki et al. 2015", summary, cpu, paper)


_ERD = Erd(**PAPER_TRAINING)
PRESETS = {
    "erd": _presets("Dense encoder, two LSTMs, dense decoder", _ERD),
    "lstm-3lr": _presets("Three LSTMs", replace(_ERD, layers=3, dense_layers=False)),
}
