"""Take a model apart, one ingredient at a time, and score each variant on the validation subject.

python -m experiments.ablation --model vgru-d --data h3.6m.zip    the paper's four variants
python -m experiments.ablation --data h3.6m.zip                   each ingredient of vtln
python -m experiments.ablation --experiment stochastic ...        BiHMP-GAN's Table 2
python -m experiments.ablation --experiment intention ...         the intention paper's section 4.8

This is a sweep: flags take values separated by commas, such as --seed 0,1,2.
"""

from experiments import intention, long_term, stochastic
from vtln.cli.sweep import Study, sweep_main
from vtln.errors import InputError
from vtln.models.registry import model_name

_OPEN_LOOP = {"closed_loop": "none"}
_NO_LABELS = {"feed_labels": "false", "encode_labels": "false"}
_VARIANTS = {
    "vgru-d": {
        "full": {},
        "no-closed-loop": _OPEN_LOOP,
        "no-guide": {"guide_width": "0"},
        "plain-gru": {"guide_width": "0", "derivatives": "0", **_OPEN_LOOP},
    },
    "vtln": {
        "full": {},
        "no-guide": {"guide_width": "0"},
        "no-guide-lead": {"guide_lead": "0"},
        "no-derivatives": {"derivatives": "0"},
        "no-open-loop": {"open_loop": "none"},
        "no-closed-loop": _OPEN_LOOP,
        "no-residual": {"residual": "false"},
        "no-inertia": {"inertia": "false"},
        "no-inertia-limit": {"inertia_limit": "0"},
        "no-centring": {"centre": "false"},
        "no-unit-steps": {"unit_steps": "false"},
        "no-mirror": {"mirror": "false"},
        "no-tempo": {"tempo": "0"},
        "no-amplitude": {"amplitude": "0"},
        "no-channel-dropout": {"channel_dropout": "0"},
        "squared-error": {"error": "squared"},
        "no-time-decay": {"time_decay": "0"},
        "no-speed-loss": {"speed_weight": "0"},
        "no-noise-training": {"noise_cost": "0"},
        "with-noise-training": {"noise_cost": "0.006", "slow_gates": "true"},
        "with-npss-loss": {"npss_weight": "0.1"},
    },
    "bihmp-gan": {
        "full": {},
        "no-embedding": {"embedding": "0"},
        "no-chained-state": {"chain_state": "false"},
        "no-recursion": {"recursion": "1"},
    },
    "intention": {
        "full": {},
        "no-fed-labels": {"feed_labels": "false"},
        "no-label-encoder": {"encode_labels": "false"},
        "no-pose-encoder": {"encode_poses": "false"},
        "no-labels": _NO_LABELS,
        "generator-alone": {"encode_poses": "false", **_NO_LABELS},
    },
}
# The same as "full", unless a flag has added that ingredient.
_ON_REQUEST = ("no-noise-training",)


def variants(model: str) -> dict[str, dict[str, str]]:
    if model_name(model) not in _VARIANTS:
        raise InputError(f"{model} has no ablation: choose --model from {', '.join(_VARIANTS)}")
    return _VARIANTS[model_name(model)]


STUDIES = {
    script.EXPERIMENT.name: Study(script.EXPERIMENT, variants, _ON_REQUEST)
    for script in (long_term, stochastic, intention)
}

if __name__ == "__main__":
    sweep_main("ablation", __doc__, STUDIES)
