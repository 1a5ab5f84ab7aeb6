"""A recorded table as a trace, on which specs are checked as on a run."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridsim.automata import Automaton, Expr, Model, ModelError, Table
from hybridsim.automata.errors import located, unknown
from hybridsim.automata.expr import as_expr, walk
from hybridsim.automata.parsing import parse
from hybridsim.files.text import from_source
from hybridsim.specs import FUNCTIONS

from .gaps import mode_positions, without_gaps
from .options import Options
from .sheets import Column, Sheet, read_sheet
from .signals import OWNER, Columns, Meanings, Signals, by_heading, for_model, own_name
from .spelling import RecordModel, mentioned
from .times import Timeline, timeline

if TYPE_CHECKING:
    from hybridsim.traces import Trace

Formula = str | Expr
Formulas = Mapping[str, Formula] | Iterable[Formula] | Formula
_Asked = dict[str, dict[str, Formula]]


def read_record(
    path: str | os.PathLike[str],
    *,
    specs: Formulas | None = None,
    metrics: Formulas | None = None,
    model: Model | None = None,
    columns: Iterable[str] | None = None,
    names: Mapping[str, str] | None = None,
    modes: Mapping[str, Mapping[Any, str] | Iterable[str]] | None = None,
    held: Collection[str] = (),
    to_unit: str = "",
    **options: Any,
) -> Trace:
    """A CSV, TSV or xlsx file as a trace. A column of numbers is a signal, and one of words an automaton's modes.

    `specs` and `metrics` become `trace.specs` and `trace.metrics`; only the columns that they and `columns` name
    are then read. With a `model` they may be names of its own, and by default its specs are checked.
    `names` is `{name: column}` for columns that are called otherwise. `modes` lists the modes of a column, or says
    which one each code stands for. Numbers are joined by straight lines, except those that are `held` from row to
    row. The `options` are those of `read_table`.
    """
    checked = Options.of(options)
    asked = {"specs": _named(specs, model and model.specs), "metrics": _named(metrics, model and model.metrics)}
    everything = specs is None and metrics is None and columns is None
    if model is not None:
        asked = _parsed(
            asked if specs is not None or metrics is not None else {**asked, "specs": {**model.specs}}, model
        )
    with from_source(path):
        sheet = read_sheet(path, checked)
        line = timeline(sheet, to_unit or (model.time_unit if model else ""))
        available = _columns(sheet, line, names or {}, modes or {})
        listed = [sheet.column(name, line.others) for name in _texts(columns or ())]
        if model is None:
            signals = by_heading(available, None if everything else _words(asked, listed, available))
        else:
            places = {f"{kind}.{name}": as_expr(f) for kind, items in asked.items() for name, f in items.items()}
            also = model.variables if everything else [model.resolve(column.name) for column in listed]
            signals = for_model(available, model, places, also)
        return _trace(os.path.basename(path), available, line, signals, model, asked, _texts(held))


def _texts(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _named(given: Formulas | None, own: Mapping[str, Expr] | None) -> dict[str, Formula]:
    if not isinstance(given, Mapping):
        items = [given] if isinstance(given, str | Expr) else list(given or ())
        given = {" ".join(str(item).split()): item for item in items}
    return {name: (own or {}).get(f, f) if isinstance(f, str) else f for name, f in given.items()}


def _parsed(asked: _Asked, model: Model) -> _Asked:
    result: _Asked = {kind: {} for kind in asked}
    for kind, formulas in asked.items():
        for name, formula in formulas.items():
            with located(f"{kind}.{name:.80}"):
                if isinstance(formula, str) and formula.isidentifier() and getattr(model, kind):
                    if not model.scope.candidates(formula):
                        raise unknown(kind[:-1], formula, getattr(model, kind))
                expr = parse(formula, model.scope, FUNCTIONS) if isinstance(formula, str) else formula
                result[kind][name] = model.checked(expr, kind[:-1])
    return result


def _columns(sheet: Sheet, line: Timeline, names: Mapping[str, str], modes: Mapping[str, Any]) -> Columns:
    renamed = {name: sheet.column(column, line.others) for name, column in names.items()}
    meanings: dict[Column, Meanings] = {}
    for name, given in modes.items():
        pairs = given.items() if isinstance(given, Mapping) else zip(_texts(given), _texts(given), strict=True)
        meanings[renamed.get(name) or sheet.column(name, line.others)] = {str(text): str(mode) for text, mode in pairs}
    return Columns(sheet, line.others, renamed, meanings)


def _words(asked: _Asked, listed: list[Column], columns: Columns) -> list[str]:
    """Whatever may name a column that is needed."""
    words = [*columns.names, *map(own_name, [*listed, *columns.meanings])]
    for formula in (formula for formulas in asked.values() for formula in formulas.values()):
        words += mentioned(str(formula))
    return words


def _trace(
    title: str, columns: Columns, line: Timeline, signals: Signals, model: Model | None, asked: _Asked, held: list[str]
) -> Trace:
    from hybridsim.traces import Trace

    sheet = columns.sheet
    numbers = {column: sheet.numbers(column) for column in signals.numbers.values()}
    read = {name: mode_positions(sheet, column, meanings) for name, (column, meanings) in signals.modes.items()}
    words = {signals.modes[name][0]: positions for name, (_, positions) in read.items()}
    times, series = without_gaps(sheet, line, {**numbers, **words}, words)
    values = {name: series[column] for name, column in signals.numbers.items()}
    positions = {name: series[column].astype(np.intp) for name, (column, _) in signals.modes.items()}

    parts = _automata(signals, model, values)
    for name, (modes, _) in read.items():
        for k, mode in enumerate(modes):
            parts[name].mode(mode, initial=k == positions[name][0])
    shared = [param for name, param in (model.params if model else {}).items() if "." not in name]
    labels: dict[str, Any] = {"name": title, "time_unit": line.unit, "params": shared, "until": times[-1] - times[0]}
    record = RecordModel(*parts.values(), **labels)
    if model is None:
        asked = _checked_against_all(asked, record, columns)
    record = RecordModel(*parts.values(), **asked, **labels)
    constant = {name for name in signals.numbers if model is not None and _is_piecewise_constant(model, name)}
    with located("held"):
        constant.update(map(record.resolve, held))
    return Trace.from_samples(record, times - times[0], values, positions, held=constant)


def _checked_against_all(asked: _Asked, record: Model, columns: Columns) -> _Asked:
    """Parse, and let a misspelt name be compared with the columns that were not read as well."""
    try:
        return _parsed(asked, record)
    except ModelError as error:
        if found := re.match(r"unknown (?:name|automaton) '([^']*)'", error.problem):
            raise ModelError(unknown("column", found[1], map(own_name, columns.all)).problem, error.place) from None
        raise


def _automata(signals: Signals, model: Model | None, values: Mapping[str, Any]) -> dict[str, Automaton]:
    params = {name: param for name, param in (model.params if model else {}).items() if "." in name}
    owners = [*signals.modes, *(name.partition(".")[0] for name in (*signals.numbers, *signals.formulas, *params))]
    parts = {owner: Automaton(owner) for owner in owners or [OWNER]}
    for name, column in signals.numbers.items():
        owner, _, local = name.partition(".")
        unit = column.unit or (model.variables[name].unit if model else "")
        parts[owner].state(local, values[name][0], unit=unit)
    for name, formula in signals.formulas.items():
        owner, _, local = name.partition(".")
        parts[owner].define(local, formula)
    for name, param in params.items():
        owner, _, local = name.partition(".")
        if isinstance(param.value, Table):
            parts[owner].table(local, param.value, unit=param.unit)
        else:
            parts[owner].param(local, param.value, unit=param.unit)
    return parts


def _is_piecewise_constant(model: Model, name: str) -> bool:
    """Whether the model changes `name` by jumps only."""
    for node in walk(model.expand(model[name])):
        if node.op == "time":
            return False
        if node.op == "var" and node.value in model.variables:
            part = model.automata[node.value.partition(".")[0]]
            if any(node.value in part.flows(mode) for mode in part.modes):
                return False
    return True
