"""`hybridsim diagram`: draw a model, a run of it, or a counterexample."""

from __future__ import annotations

import argparse
import io
import sys

from . import common, subjects


def add_arguments(parser: argparse.ArgumentParser) -> None:
    subjects.add_arguments(parser)
    parser.add_argument("--out", metavar="FILE", help="a .svg, .png or .dot file; without it, DOT is printed")
    parser.add_argument(
        "--detail", choices=["full", "compact"], default="full", help="compact leaves out the equations"
    )
    parser.add_argument("--counts", action="store_true", help="run the model, and show how often each transition fired")


def run(args: argparse.Namespace) -> int:
    from hybridsim.drawing import diagram

    subject = subjects.Subject.of(args)
    if args.counts or subject.path:
        drawing = diagram(subject.simulate(args), detail=args.detail, path=not args.counts and subject.path)
    else:
        params = common.values(args)
        drawing = diagram(subject.model.replace(params=params) if params else subject.model, detail=args.detail)
    if args.out is None:
        # DOT is UTF-8, whatever the console is.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(drawing.dot(), end="")
    else:
        drawing.save(args.out)
    return common.FINE
