"""Strong and weak scaling of the tied cubes, with counts that do not depend on the cores.

Start it without mpirun; it starts one run for each number of ranks:

    python benchmarks/scaling.py --ranks 1 2 4 8 16
    python benchmarks/scaling.py --ranks 128 512 --strong 5e7 --launcher "srun -n {ranks}"
"""

import argparse
import json
from pathlib import Path

from launch import LAUNCHER, measure
from matplotlib.figure import Figure

PANELS = {
    "seconds": "seconds",
    "iterations": "iterations",
    "most_segments": "most segments on a rank",
    "ranks_with_segments": "ranks with segments",
    "most_ghost_cells": "most cells received",
    "most_bytes": "most bytes received",
}


def draw(results, path):
    figure = Figure(figsize=(11, 6), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(2, 3).flat, PANELS.items(), strict=True):
        for kind, runs in results.items():
            ranks = [run["ranks"] for run in runs]
            axes.plot(ranks, [run[key] for run in runs], "o-", label=kind)
            axes.set_xscale("log")
            axes.set_xticks(ranks, map(str, ranks))
        axes.minorticks_off()
        axes.set(xlabel="ranks", ylabel=label, ylim=(0, 1.05 * axes.get_ylim()[1]))
    figure.axes[0].legend()
    figure.savefig(path, dpi=100)


def imbalance_cost(run, single):
    """The share of a run's time that a perfect balance of the segments could save.

    Times come from the run on one rank, so that they hold for a core for each rank.
    """
    per_segment = single["interface_seconds"] / single["segments"]
    per_unknown = single["seconds"] / single["unknowns"]
    excess = run["most_segments"] - run["segments"] / run["ranks"]
    return excess * per_segment / (per_unknown * run["unknowns"] / run["ranks"])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--ranks", type=int, nargs="+", default=[1, 2])
    add("--strong", type=float, default=160_000, help="unknowns in all; 0 to leave it out")
    add("--weak", type=float, default=20_000, help="unknowns for each rank; 0 to leave it out")
    add("--physics", choices=["heat", "elasticity"], default="heat")
    add("--strategy", choices=["condensed", "fieldsplit"], default="condensed")
    add("--launcher", default=LAUNCHER, help="the command that starts {ranks} ranks")
    add("--output", type=Path, default=Path("results/benchmarks"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    results = {}
    print(f"| scaling | ranks | unknowns | {' | '.join(PANELS.values())} | cost of imbalance |")
    print("|" + "---|" * (4 + len(PANELS)))
    for kind in [kind for kind in ("strong", "weak") if getattr(options, kind)]:
        for ranks in options.ranks:
            unknowns = int(options.strong if kind == "strong" else options.weak * ranks)
            settings = {"physics": options.physics, "strategy": options.strategy}
            run = measure("solve", ranks, options.launcher, unknowns=unknowns, **settings)
            results.setdefault(kind, []).append(run)
            if results[kind][0]["ranks"] == 1:
                run["imbalance_cost"] = imbalance_cost(run, results[kind][0])
            (options.output / "scaling.json").write_text(json.dumps(results, indent=1))
            cells = [f"{round(run[key], 1):,}" for key in ("ranks", "unknowns", *PANELS)]
            cells.append(f"{run['imbalance_cost']:.1%}" if "imbalance_cost" in run else "")
            print(f"| {kind} | {' | '.join(cells)} |", flush=True)
    draw(results, options.output / "scaling.png")
    print(f"\nWrote scaling.json and scaling.png in {options.output}.")


if __name__ == "__main__":
    main()
