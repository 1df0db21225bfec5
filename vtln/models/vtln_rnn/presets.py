"""The paper's four variants, and our two recipes."""

from dataclasses import replace

from vtln.models.interface import Presets
from vtln.models.vtln_rnn.diverse import Diverse
from vtln.models.vtln_rnn.recipe import Recipe

_PAPER = "Gopalakrishnan et al. 2019"

# With none of its ingredients, the recipe is the paper's model. Flags can add each of them.
_LONG_TERM = Recipe(
    steps=10_000,
    optimizer="rmsprop",
    momentum=0.95,
    learning_rate=2e-4,
    schedule="steps",
    decay=0.6,
    decay_at=(0.2, 0.4, 0.6, 0.8),
)
_SHORT_TERM = replace(
    _LONG_TERM,
    residual=True,
    horizon=10,
    steps=100_000,
    learning_rate=1e-4,
    decay=0.8,
    decay_at=tuple(drop / 20 for drop in range(1, 13)),
    clip_norm=5.0,
)
_OURS = Recipe(
    width=128,
    guide_width=16,
    guide_lead=25,
    derivatives=2,
    residual=True,
    dropout=0.0,
    centre=True,
    unit_steps=True,
    inertia=True,
    inertia_limit=6.0,
    gate_biases=(0.0, 1.0, 0.0),
    mirror=True,
    tempo=0.25,
    amplitude=0.3,
    channel_dropout=0.1,
    error="norm",
    open_loop="seed",
    closed_loop="constant",
    time_decay=1.0,
    speed_weight=2.0,
    steps=900,
    batch_size=16,
    learning_rate=6e-3,
    weight_decay=0.3,
)
_DIVERSE = Diverse(
    mirror=True,
    tempo=0.25,
    amplitude=0.2,
    time_decay=0.75,
    spread_weight=0.8,
    steps=1500,
    batch_size=16,
    learning_rate=6e-3,
    weight_decay=0.3,
)


def _with_cpu_preset(summary: str, paper: Recipe, steps: int = 600) -> Presets:
    cpu = paper.for_cpu(steps, 3e-3, width=128, guide_width=min(paper.guide_width, 32))
    return Presets(_PAPER, summary, cpu, paper)


PRESETS = {
    "vtln": Presets(
        "ours",
        "Our recipe on the guide-and-body architecture",
        cpu=_OURS,
        paper=replace(
            _OURS, width=512, guide_width=512, batch_size=32, steps=10_000, learning_rate=1e-3
        ),
        plants_feet=True,
    ),
    "vtln-diverse": Presets(
        "ours",
        "The same architecture, trained on the energy score to give many different futures",
        cpu=_DIVERSE,
        paper=replace(_DIVERSE, width=512, batch_size=32, steps=10_000, learning_rate=1e-3),
        # Its windows are half as long, and its scores reward the best of many samples.
        by_protocol={
            "stochastic": dict(width=192, batch_size=32, time_decay=0.25, spread_weight=1.1)
        },
        plants_feet=True,
    ),
    "vgru-d": _with_cpu_preset("Guide and body, derivatives, two-part loss", _LONG_TERM),
    "gru-d": _with_cpu_preset(
        "Two plain GRU layers, derivatives, two-part loss",
        replace(_LONG_TERM, guide_width=0, layers=2, optimizer="centred_rmsprop"),
    ),
    "vgru-ac": _with_cpu_preset(
        "Guide and body, trained by auto-conditioning",
        replace(_LONG_TERM, open_loop="none", closed_loop="constant", condition_length=5),
    ),
    "vgru-r1": _with_cpu_preset("Residual body, trained for 400 ms", _SHORT_TERM, steps=2000),
}
