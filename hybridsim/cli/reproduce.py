"""`hybridsim reproduce`: recompute what the papers print, and draw their main plots."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

from hybridsim.reproduction.papers import MODULES, paper

from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("papers", metavar="PAPER", nargs="*", help=f"any of {', '.join(MODULES)}; by default all")
    files = parser.add_mutually_exclusive_group()
    files.add_argument(
        "--out", metavar="DIR", default="reproduction", help="where the plots and results.csv go (default: %(default)s)"
    )
    files.add_argument("--no-files", action="store_true", help="only print the tables")
    common.add_json_argument(parser)
    parser.epilog = "A figure that is not reproduced is a finding about its paper, so the exit status is still 0."


def run(args: argparse.Namespace) -> int:
    from hybridsim.automata.errors import ModelError, unknown
    from hybridsim.reproduction import output

    for name in set(args.papers) - MODULES.keys():
        raise unknown("paper", name, MODULES)
    folder = Path(args.out)
    if not args.no_files and folder.exists() and not folder.is_dir():
        raise ModelError("--out must name a folder, but this is a file; choose another path", source=args.out)
    papers = {name: paper(name) for name in args.papers or MODULES}
    plots = {folder / f"{name}-{stem}.png": draw for name, each in papers.items() for stem, draw in each.plots.items()}
    plots = {} if args.no_files else plots

    results = {}
    with common.Progress("papers", len(papers)) as progress:
        for name, each in papers.items():
            results[name] = list(each.rows())
            progress(len(results))
    if not args.json:
        for name, rows in results.items():
            print(f"{name}: {papers[name].authors}, {papers[name].title}\n")
            print(output.text_table(rows, shutil.get_terminal_size((120, 24)).columns), end="\n\n")
        totals = [(name, *output.counts(rows).values()) for name, rows in results.items()]
        print(common.format_table(totals, header=["paper", *output.counts([])]), flush=True)

    files = [] if args.no_files else [folder / "results.csv", *plots]
    if files:
        output.write_csv(results, files[0])
    with common.Progress("plots", len(plots)) as progress:
        for done, (path, draw) in enumerate(plots.items(), 1):
            output.write_plot(draw, path)
            progress(done)

    if args.json:
        summaries = {
            name: {
                "authors": papers[name].authors,
                "title": papers[name].title,
                "counts": output.counts(rows),
                "rows": [row.summary() for row in rows],
            }
            for name, rows in results.items()
        }
        common.print_json({"format": 1, "papers": summaries, "files": list(map(str, files))})
    elif files:
        print(f"\nWrote results.csv and {len(plots)} plots to {folder}")
    return common.FINE
