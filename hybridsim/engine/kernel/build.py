"""Compile the kernel to an object file: `python -m hybridsim.engine.kernel.build FILE`."""

from __future__ import annotations

import gc
import re
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from ..loader import ENTRY
from ..machine_code import compile_program
from . import entry  # noqa: F401 (importing it declares every unit)
from .native import UNITS, Unit

# Numba's wrapper would report an exception through Python. The kernel raises none, so those calls get bodies that
# cannot be reached, which leaves the C library as all that the object file needs.
_RUNTIME = re.compile(r"^declare (\S+) (@\"?(?:Py|numba_|NRT_)[^(]*\([^)]*\)).*$", re.MULTILINE)


def translate(unit: Unit) -> str:
    """One function in LLVM's text form."""
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"} if unit.fuse else False}
    function = numba.cfunc(unit.signature, **options)(unit.function)
    text = function.inspect_llvm().replace(function.native_name, unit.symbol).replace(" noinline", " nounwind")
    text = text.replace(function.native_name.removeprefix("cfunc."), f"{unit.symbol}.body")
    text = re.sub(rf"^declare \S+ @{unit.symbol}\(.*$", "", text, flags=re.MULTILINE)  # it may call itself
    return _RUNTIME.sub(r"define internal \1 \2 { unreachable }", text)


def object_file() -> bytes:
    gc.disable()
    for unit in UNITS:
        llvm.add_symbol(unit.symbol, 1)  # Numba loads what it compiles, so each symbol needs an address; none is called
    inlined = {unit.symbol for unit in UNITS if unit.inline} | {f"{unit.symbol}.body" for unit in UNITS}
    return compile_program([translate(unit) for unit in UNITS], ENTRY, inlined)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(object_file())
