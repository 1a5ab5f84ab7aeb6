"""Reading a plant record and checking an interlock on it, at growing sizes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from math import sin
from pathlib import Path

from .measuring import in_new_process, once, peak_megabytes
from .report import Table, at_most

_INTERLOCK = 'always(implies(medium == "cold", T <= 30)) and switches(medium, "cold", "hot") == 0'
_START = datetime(2024, 1, 13)
#: How each form writes its separator, its decimal mark and the time of row k.
_FORMS = {
    "seconds, commas": (",", ".", str),
    "ISO timestamps": (",", ".", lambda k: (_START + timedelta(seconds=k)).isoformat()),
    "day first, decimal commas": (";", ",", lambda k: f"{_START + timedelta(seconds=k):%d.%m.%Y %H:%M:%S}"),
}


def _write(path: Path, form: str, rows: int) -> None:
    separator, mark, time = _FORMS[form]
    with path.open("w", encoding="utf-8") as file:
        print("time", "T", "Tj", "valve", "medium", sep=separator, file=file)
        for k in range(rows):
            T = 50 - 40 * sin(k / 50)
            numbers = (f"{value:.4f}".replace(".", mark) for value in (T, T + 5 * sin(k / 7), sin(k / 11) ** 2))
            print(time(k), *numbers, "cold" if T < 25 else "warm" if T < 60 else "hot", sep=separator, file=file)


def _read_and_check(small: Path, path: Path) -> tuple[float, float, float]:
    """CPU seconds to read and to check, and the megabytes that they add to the peak."""
    from hybridsim import read_record

    read_record(small).check(_INTERLOCK)
    before = peak_megabytes()
    reading, record = once(lambda: read_record(path))
    checking, verdict = once(lambda: record.check(_INTERLOCK))
    if not verdict.holds:
        raise AssertionError(f"the interlock {verdict}")
    return reading, checking, peak_megabytes() - before


def measure(quick: bool) -> Iterator[Table]:
    columns = ("form", "rows", "file (MB)", "read (s)", "check (s)", "memory (MB)", "time × 10 rows")
    table = Table("Plant records", *columns, note="Five columns, all read. Each line is a fresh process.")
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.csv"), Path(folder, "record.csv")
        for form in list(_FORMS)[: 1 if quick else None]:
            _write(small, form, 400)
            previous = None
            for rows in (400,) if quick else (100_000, 1_000_000):
                _write(path, form, rows)
                reading, checking, memory = (
                    _read_and_check(small, path) if quick else in_new_process(_read_and_check, small, path)
                )
                growth = (
                    "" if previous is None else at_most(ratio := (reading + checking) / previous, 15, f"{ratio:.1f}")
                )
                table.add(form, rows, path.stat().st_size / 2**20, reading, checking, memory, growth)
                previous = reading + checking
    yield table


if __name__ == "__main__":
    print(*measure(quick=False))
