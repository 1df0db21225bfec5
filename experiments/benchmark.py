"""Time the main job, a step against PyTorch and the floor, NPSS, forecasts, and filling gaps.

python -m experiments.benchmark
python -m experiments.benchmark --part job --data h3.6m.zip --against ../another_checkout

PyTorch comes with the `bench` extra. Times are medians, with the quartiles in brackets; for the
job, with the least and the most.
"""

import importlib.util
import logging
import sys
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from absl import flags

import vtln
from experiments.timing import programs
from experiments.timing.clock import Program, Timing, interleaved
from experiments.timing.filling import filling
from experiments.timing.job import check_checkout, job_seconds
from experiments.timing.pretrained import walk, warm_forecast, whole_command
from vtln.cli.command import no_positionals, run_command
from vtln.data.benchmarks.loading import load_benchmark
from vtln.data.dataset import SplitDataset
from vtln.models.registry import make_model
from vtln.nn.scan import plain_autodiff
from vtln.runs.config import describe
from vtln.training import devices
from vtln.training.loop import training_windows

WIDTHS = ((128, 32), (512, 512))
MATRIX, CLIPS = 2048, 256
JOB_ROUNDS = 3


def job(data: str | None, against: str | None, rounds: int) -> None:
    checkouts = {"vtln": Path(__file__).parents[1]}
    if against is not None:
        checkouts["--against"] = Path(against)
        check_checkout(Path(against))
    seconds = np.array([[job_seconds(c, data) for c in checkouts.values()] for _ in range(rounds)])
    print(f"\nThe main job on {data or 'the synthetic sample'}, with nothing compiled")
    for name, own in zip(checkouts, seconds.T, strict=True):
        print(f"  {name:<11}{np.median(own):6.1f} s ({own.min():.1f} to {own.max():.1f})")
    if against is not None:
        print(f"  vtln takes x{np.median(seconds[:, 0] / seconds[:, 1]):.2f} of the other's time")


def steps(dataset: SplitDataset, rounds: int) -> None:
    for width, guide in WIDTHS:
        model: Any = make_model("vgru-d", "paper", {"width": width, "guide_width": guide})
        trained = programs.untrained(model, dataset)
        features, began = trained.config.features.size, time.perf_counter()
        tuned, scratch = programs.compiled_step(trained, dataset)
        compiling = time.perf_counter() - began
        with plain_autodiff():
            timed = {"vtln": tuned, "plain scan": programs.compiled_step(trained, dataset)[0]}
        products: dict[str, Program] = {
            "JAX": partial(jax.jit(lambda x: x @ x), jax.numpy.ones((MATRIX, MATRIX)))
        }
        if importlib.util.find_spec("torch"):
            from experiments.timing import torch_step

            timed["PyTorch"] = torch_step.training_step(model, features)
            products["torch"] = torch_step.matrix_product(MATRIX)
        times = interleaved(timed | products, rounds)
        rate = 2 * MATRIX**3 / min(times.pop(name).median for name in products)
        floor = programs.step_operations(model, features) / rate
        show(f"Training step of vgru-d at {width}/{guide}", times)
        ratio = times["vtln"].median / floor
        print(f"  floor {1e3 * floor:.0f} ms at {rate / 1e9:.0f} GFLOP/s: vtln takes x{ratio:.2f}")
        print(
            f"  compiles in {compiling:.1f} s, and uses {scratch / 2**20:.0f} MiB of scratch memory"
        )


def npss(dataset: SplitDataset, rounds: int) -> None:
    clips = np.random.default_rng(0).standard_normal((2, CLIPS, 100, 99), np.float32)
    ways: dict[str, Any] = {
        "vtln": vtln.npss,
        "NumPy": programs.numpy_npss,
        "loop": programs.looped_npss,
    }
    times = interleaved({name: partial(way, *clips) for name, way in ways.items()}, rounds)
    show(f"NPSS on {CLIPS} x 100 x 99", times)
    print(f"  compiles in {times['vtln'].first:.1f} s")


def forecast(dataset: SplitDataset, rounds: int) -> None:
    trained = programs.untrained(make_model("vtln", "cpu", {}), dataset)
    times = interleaved({"vtln": programs.forecast(trained, dataset, 100)}, 5 * rounds)
    show("One 4-second forecast of the default model", times)
    print(f"  compiles in {times['vtln'].first:.1f} s")
    model, columns = vtln.Forecaster(trained), dataset.train[0].columns
    past = dataset.representation.to_motion(columns[:50], 0)
    conversions: dict[str, Program] = {
        "to_columns, for 2 seconds of past": partial(model.to_columns, past),
        "to_motion, for 1 second of future": partial(model.to_motion, columns[50:75], past),
    }
    for title, program in conversions.items():
        show(title, interleaved({"vtln": program}, 5 * rounds))


def pretrained(dataset: SplitDataset, rounds: int) -> None:
    past = walk(dataset)
    title = f"One second from the pretrained model, for {len(past.skeleton.names)} joints"
    logging.disable(logging.INFO)  # Each forecast would name the up axis.
    show(title, interleaved({"vtln": warm_forecast(past)}, 5 * rounds))
    logging.disable(logging.NOTSET)
    with whole_command(past) as command:
        show(
            "`vtln forecast` with no run and nothing compiled",
            interleaved({"vtln": command}, rounds),
        )


def growth(dataset: SplitDataset, rounds: int) -> None:
    model = make_model("vtln", "cpu", {})
    trained = programs.untrained(model, dataset)

    def prepare(times: int) -> object:
        more = replace(dataset, train=dataset.train * times)
        return training_windows(describe(trained.config.spec, more), more)

    def score(times: int) -> object:
        model, data = vtln.Forecaster(trained), vtln.Dataset(dataset)
        return vtln.evaluate(model, data, clips=CLIPS * times, trials=1, progress=False)

    def step(data: int = 1, horizon: int = 1) -> tuple[Program, int]:
        longer = replace(model, horizon=100 * horizon)
        return programs.compiled_step(
            programs.untrained(longer, dataset), replace(dataset, train=dataset.train * data)
        )

    def on_host(program: Program) -> tuple[Program, int]:
        program()
        tracemalloc.start()
        program()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return program, peak

    print("\nTen times the work")
    usual = step()
    for name, (small, large) in {
        "data: preparing": [on_host(partial(prepare, times)) for times in (1, 10)],
        "data: a step": [usual, step(data=10)],
        "horizon: a step": [usual, step(horizon=10)],
        "horizon: a forecast": [
            on_host(programs.forecast(trained, dataset, n)) for n in (100, 1000)
        ],
        "clips: scoring": [on_host(partial(score, times)) for times in (1, 10)],
    }.items():
        once, tenfold = interleaved({"1": small[0], "10": large[0]}, max(rounds // 3, 1)).values()
        line = f"  {name:<20}{1e3 * once.median:8.1f} ms, x{tenfold.median / once.median:.1f}"
        print(
            line
            if "forecast" in name
            else f"{line}; {small[1] / 2**20:.0f} MiB, x{large[1] / small[1]:.1f}"
        )


def show(title: str, times: dict[str, Timing]) -> None:
    print(f"\n{title}")
    for name, timing in times.items():
        ratio = "" if name == "vtln" else f", {timing.median / times['vtln'].median:.2f} times vtln"
        print(f"  {name:<11}{timing}{ratio}")


PARTS = {part.__name__: part for part in (steps, npss, forecast, pretrained, growth)}


def run(values: Any, positionals: list[str]) -> None:
    no_positionals(positionals)
    devices.configure(batch_size=32)
    jax.config.update("jax_enable_compilation_cache", False)  # Compiling is measured too.
    print(f"JAX {jax.__version__}, {jax.device_count()} {jax.default_backend()} devices")
    if not importlib.util.find_spec("torch"):
        print("PyTorch is left out: install the `bench` extra to compare with it")
    dataset = load_benchmark(None, "walking")
    for part in values.part:
        if part == "job":
            job(values.data, values.against, min(values.rounds, JOB_ROUNDS))
        elif part == "filling":
            filling()
        else:
            PARTS[part](dataset, values.rounds)
    if sys.platform != "win32":  # Windows has no `resource`.
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        print(f"\nPeak memory of the whole benchmark: {peak / 2**20:.0f} MiB")


def main(arguments: list[str] | None = None) -> None:
    values = flags.FlagValues()
    parts = ["job", "filling", *PARTS]
    flags.DEFINE_multi_enum("part", parts, parts, "What to time; repeatable.", values)
    rounds = f"Times that each program runs; the job runs at most {JOB_ROUNDS}."
    flags.DEFINE_integer("rounds", 11, rounds, 1, 10_000, values)
    flags.DEFINE_string("data", None, "The job's data; else the synthetic sample.", values)
    flags.DEFINE_string("against", None, "Another checkout, whose job takes turns.", values)
    run_command(__doc__, values, run, arguments)


if __name__ == "__main__":
    main()
