"""Measures the table of docs/performance.md. Run it on an otherwise idle machine.

python benchmarks/run.py               # everything, about 25 minutes
python benchmarks/run.py cost sliding  # some rows
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import bracket
import contact
import interface
import reading
from launch import measure


def best(job, rounds, *variants):
    """The fastest round of each variant, which take turns."""
    runs = [[measure(job, **variant) for variant in variants] for _ in range(rounds)]
    return [min(column, key=lambda run: run["seconds"]) for column in zip(*runs, strict=True)]


def coupling(rounds):
    for facet, target in (("triangle", 1.5), ("quadrilateral", 1.5), ("edge", 1)):
        runs = interface.compare(facet, interface.DEFAULT_SIZE[facet], rounds + 1)
        ours, peer = runs["dolfinx_mortar"], runs.get("MEDCoupling")
        rate = f"{peer['seconds'] / ours['seconds']:.2f}" if peer else "MEDCoupling is missing"
        found = f"{rate} ({ours['seconds']:.2f} s, {ours['megabytes']:.0f} MB)"
        yield (
            f"Rate of the P1 matrix over MEDCoupling's, {ours['facets']:,} {facet}s",
            f"≥ {target}",
            found,
            runs,
        )


def growth(rounds):
    small, large = (
        interface.compare("triangle", n, rounds, ["dolfinx_mortar"])["dolfinx_mortar"]
        for n in (150, 474)
    )
    found = ", ".join(f"{large[key] / small[key]:.1f}" for key in ("seconds", "megabytes"))
    yield "Time and memory for 10 times the facets", "≤ 12", found, [small, large]


def cost(rounds):
    for physics, cell, target in (
        ("heat", "tetrahedron", 1.1),
        ("heat", "hexahedron", 1.1),
        ("elasticity", "hexahedron", 1.25),
    ):
        strategies = "condensed", "conforming", "conforming-default"
        variants = ({"physics": physics, "cell": cell, "strategy": s} for s in strategies)
        tied, *others = runs = best("solve", rounds, *variants)
        if (residual := max(run["residual"] for run in runs)) > 1e-8:
            raise RuntimeError(f"A true residual of {residual:.1e} makes the comparison unfair.")
        plain = min(others, key=lambda run: run["seconds"])
        share = plain["unknowns"] / tied["unknowns"]
        found = ", ".join(
            f"{share * tied[key] / plain[key]:.2f}" for key in ("seconds", "megabytes")
        )
        found += f" ({tied['seconds']:.1f} s, {tied['megabytes']:.0f} MB)"
        what = f"Time and memory over conforming, {physics}, {cell}, {tied['unknowns']:,} unknowns"
        yield what, f"≤ {target}, ≤ 1.5", found, runs


def stress(rounds):
    with TemporaryDirectory() as name:
        folder = Path(name)
        bracket.write_mesh(folder, size=2)
        bracket.run_case(folder)  # Compiles.
        bracket.write_mesh(folder)
        runs = [[bracket.run_case(folder, s) for s in ("auto", "direct")] for _ in range(rounds)]
        peer = bracket.run_calculix(folder)
    auto, direct = (min(some, key=lambda run: run["seconds"]) for some in zip(*runs, strict=True))
    seconds, count = auto["timings"]["solve"], auto["solver"]["iterations"]
    found = f"{seconds / direct['timings']['solve']:.2f} ({seconds:.1f} s), {count} iterations"
    yield "The bracket's solve at degree 2 over direct", "≤ 0.4, < 40", found, [auto, direct]
    found = "CalculiX is missing"
    if peer:
        if abs(peer["tip"] / auto["probes"]["tip"][2] - 1) > 0.02:
            raise RuntimeError(f"CalculiX has solved another problem: the tip is at {peer['tip']}.")
        found = f"{auto['seconds'] / peer['seconds']:.2f} ({auto['seconds']:.1f} s)"
    yield "The bracket's whole run over CalculiX", "≤ 0.25", found, peer


def hertz(rounds):
    with TemporaryDirectory() as name:
        folder = Path(name)
        contact.write_mesh(folder, cells=3)
        contact.run_case(folder)  # Compiles.
        contact.write_mesh(folder)
        ours = min((contact.run_case(folder) for _ in range(rounds)), key=lambda r: r["seconds"])
        peer = contact.run_calculix(folder)
    ratio = "CalculiX is missing"
    errors = f"{ours['error']:+.1%}"
    if peer:
        # CalculiX measures the gap to the cap's facets, not to the sphere, so its force is lower.
        if abs(peer["force"] / ours["force"] - 1) > 0.04:
            raise RuntimeError(
                f"CalculiX has solved another problem: its force is {peer['force']}."
            )
        ratio = f"{peer['seconds'] / ours['seconds']:.1f}"
        errors += f"; CalculiX {peer['error']:+.1%}"
    unknowns = sum(body["dofs"] for body in ours["bodies"].values())
    what = f"CalculiX's mortar contact over our whole run, Hertz's sphere, {unknowns:,} unknowns"
    yield what, "≥ 6", f"{ratio} ({ours['seconds']:.1f} s)", ours
    yield "The error of its peak pressure", "within 2%", errors, peer


def choices(_):
    for run in measure("choices"):
        seconds = run["seconds"]
        fastest = min((name for name in seconds if name != "auto"), key=seconds.get)
        found = (
            f"{seconds['auto'] / seconds[fastest]:.2f} ({run['chosen']}, {seconds['auto']:.1f} s)"
        )
        yield (
            f"Auto over {fastest}, {run['model']}, {run['unknowns']:,} unknowns",
            "≤ 1.5",
            found,
            run,
        )


def iterations(_):
    runs = [measure("iterations", unknowns=n) for n in (10_000, 200_000, 2_000_000)]
    rows = [row for run in runs for row in run["rows"]]
    ratios = [count / row["conforming"] for row in rows for count in row["condensed"]]
    counts = [count for row in rows for count in row["fieldsplit"]]
    yield (
        "Condensed iterations over conforming",
        "≤ 1.5",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        runs,
    )
    yield "Fieldsplit iterations", "≤ 50", f"{min(counts)} to {max(counts)}", None


def sliding(rounds):
    for unknowns, steps, target in ((200_000, 12, 1.4), (35_000, 30, 2.2), (5_000, 60, 8)):
        runs = [measure("sliding", unknowns=unknowns, steps=steps) for _ in range(rounds)]
        ours, gamg, ilu = (min(r["seconds"][k] for r in runs) for k in ("ours", "gamg", "bjacobi"))
        what = f"A sliding step over a plain one with GAMG, {runs[0]['unknowns']:,} unknowns"
        found = f"{ours / gamg:.2f} ({1000 * ours:.0f} ms); {ours / ilu:.2f} with ILU"
        yield what, f"≤ {target}", found, runs


def coupled(rounds):
    runs = [measure("coupled_step") for _ in range(rounds)]
    heat, contact, both = (
        min(r["seconds"][k] for r in runs) for k in ("heat", "contact", "coupled")
    )
    what = f"A coupled step over a heat and a contact step, {runs[0]['unknowns']:,} unknowns"
    yield what, "≤ 2", f"{both / (heat + contact):.2f} ({both:.1f} s)", runs


def speedup(rounds):
    variants = [
        {"unknowns": 1_000_000, "ranks": ranks, "strategy": strategy}
        for strategy in ("condensed", "conforming")
        for ranks in (1, 2)
    ]
    one, two, plain_one, plain_two = runs = best("solve", rounds, *variants)
    found = f"{one['seconds'] / two['seconds']:.2f} ({two['seconds']:.1f} s); "
    found += f"conforming {plain_one['seconds'] / plain_two['seconds']:.2f}"
    yield f"2 ranks against 1, {one['unknowns']:,} unknowns", "≥ 1.6", found, runs


def balancing(_):
    run = measure("piled_up", ranks=2)
    found = f"{run['seconds'][1] / run['seconds'][0]:.2f} ({run['seconds'][0]:.2f} s)"
    yield "Gain from load balancing, 180,000 triangles on 1 of 2 ranks", "> 1", found, run


def leaks(_):
    run = measure("long_run")
    found = " and ".join(f"{size:.0f}" for size in run["megabytes"]) + " MB"
    yield "Memory after 100 and after 2,000 sliding steps", "flat", found, run


def read(rounds):
    run = reading.time_over_dolfinx(rounds)
    what = f"Reading {run['cells']:,} tetrahedra over DOLFINx's reader"
    yield what, "≤ 0.7", f"{run['ratio']:.2f}", run


def whole_case(rounds):
    for name, run in reading.case_speedup(rounds).items():
        what = f"2 ranks against 1, a whole case of a million cells from {name}"
        yield what, "≥ 1.6", f"{run['ratio']:.2f}", run


def memory(_):
    for name, runs in reading.peak_memory().items():
        found = "; ".join(f"{ranks}: {max(run['peak'])} MB" for ranks, run in runs.items())
        yield f"The most memory on any rank to read {name}, by ranks", "falls", found, runs


def formats(_):
    seconds = reading.seconds_by_format()
    for suffix, time in list(seconds.items())[1:]:
        found = f"{time / seconds['.msh']:.2f} ({time:.1f} s)"
        yield f"Reading a million tetrahedra from {suffix} over binary MSH", "≤ 2", found, seconds


ROWS = {
    f.__name__: f
    for f in (
        coupling,
        growth,
        cost,
        stress,
        hertz,
        choices,
        iterations,
        sliding,
        coupled,
        speedup,
        balancing,
        leaks,
        read,
        whole_case,
        memory,
        formats,
    )
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help=f"out of {', '.join(ROWS)}; by default all")
    parser.add_argument(
        "--rounds", type=int, default=2, help="repeats of a timing; the best counts"
    )
    parser.add_argument("--output", type=Path, default=Path("results/benchmarks"))
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"unknown rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    options.output.mkdir(parents=True, exist_ok=True)
    print("| Measure | Target | Result |\n|---|---|---|")
    for name in options.rows or ROWS:
        details = {}
        for what, target, found, details[what] in ROWS[name](options.rounds):
            print(f"| {what} | {target} | {found} |", flush=True)
        (options.output / f"{name}.json").write_text(json.dumps(details, indent=1))
    print(f"\nEach run's figures and phases are in {options.output}.")


if __name__ == "__main__":
    main()
