"""Plot error against horizon from the sweep of every model, as errors.png beside this file.

python docs/images/errors.py runs/every_model/sweep.csv
"""

import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure

from vtln.evaluation.scoring import HORIZONS_MS

ACTIONS = ("walking", "eating", "smoking")
TIMES = [ms for ms in HORIZONS_MS if ms <= 1000]
LINES = {
    "vtln": {"color": "#0072b2", "linewidth": 2.4, "marker": "o", "markersize": 3.5},
    "vgru-d": {"color": "#d55e00"},
    "seq2seq-residual": {"color": "#009e73"},
    "bihmp-gan": {"color": "#cc79a7"},
    "intention": {"color": "#e69f00"},
    "zero velocity": {"color": "#444444", "linestyle": "--"},
}


def draw(rows: dict[tuple[str, str], dict[str, str]]) -> Figure:
    """`rows` are those of sweep.csv, by action and forecaster."""
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, len(ACTIONS), sharey=True)
    for action, axes in zip(ACTIONS, panels, strict=True):
        for name, style in LINES.items():
            row = rows[action, name]
            errors = [float(row[f"angle_error/{ms}"]) for ms in TIMES]
            axes.plot(TIMES, errors, label=name, **style)
        axes.set(title=action.capitalize(), xlabel="horizon (ms)", xlim=(0, 1020))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
    panels[0].set(ylabel="angle error", ylim=(0, None))
    figure.legend(
        handles=panels[0].lines, loc="outside lower center", ncols=len(LINES), frameon=False
    )
    return figure


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8-sig", newline="") as file:
        rows = {(row["action"], row["forecaster"]): row for row in csv.DictReader(file)}
    draw(rows).savefig(Path(__file__).with_suffix(".png"), dpi=130)
