"""`tierflow-sim experiment`: run a study, print its tables and save its plot."""

import argparse
from dataclasses import asdict
from pathlib import Path

from consumer.cli import output
from consumer.errors import InputError
from producer_sim.experiments import plot
from producer_sim.experiments.index import STUDIES, resolve
from producer_sim.experiments.report import Report, ResultTable, StudyOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "studies:\n" + "\n".join(
        f"  {name:<17}{study.__doc__}" for name, study in STUDIES.items()
    )
    parser.add_argument("name", metavar="NAME", help="one of the studies below")
    parser.add_argument(
        "--seeds", type=int, default=10, metavar="N", help="runs of each case (default: 10)"
    )
    parser.add_argument(
        "--length",
        type=float,
        default=1.0,
        metavar="SHARE",
        help="shorten each run to this share of its standard length (default: 1)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="PATH",
        help="the plot's file (.png, .svg or .pdf) or its folder (default: this folder)",
    )
    parser.add_argument("--no-plot", action="store_true", help="print the tables only")
    output.add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    name = resolve(args.name)
    if args.seeds < 1:
        raise InputError(f"--seeds must be 1 or more, not {args.seeds}")
    if not 0.01 <= args.length <= 1:
        raise InputError(f"--length must be from 0.01 to 1, not {args.length}")
    # Whatever stands in the way of the plot should be said before minutes of work, not after.
    path = None if args.no_plot else plot.prepare(args.out, f"experiment-{name}")

    with output.progress(f"experiment {name}") as show:
        report = STUDIES[name](StudyOptions(args.seeds, args.length, show))

    if args.json:
        output.print_json(_document(name, args.seeds, report, path))
    else:
        for table in report.tables:
            _print(table)
        if args.seeds > 1:
            output.say(f"Mean ± standard deviation over {args.seeds} seeds.")
    if path:
        plot.save(report.panels, path)
        output.note(f"Saved the plot as {path}")
    return 0


def _print(table: ResultTable) -> None:
    rows = [
        [name, *(row[c].text(form) if c in row else "" for c, form in table.columns.items())]
        for name, row in table.rows.items()
    ]
    output.say(table.title)
    output.print_table([""], list(table.columns), rows)
    output.say()


def _document(name: str, seeds: int, report: Report, path: Path | None) -> dict[str, object]:
    return {
        "experiment": name,
        "seeds": seeds,
        "tables": [{"title": t.title, "rows": asdict(t)["rows"]} for t in report.tables],
        "plot": path and str(path),
    }
