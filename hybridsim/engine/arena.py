"""One block of memory that holds a `Core` and its arrays, so that starting or copying a run is one copy."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import layout
from .layout import Core, Struct

_CORE = type(
    "Core",
    (ctypes.Structure,),
    {
        "__slots__": (),
        "_fields_": [
            (n, ctypes.c_double if kind == "float" else ctypes.c_int64) for n, kind in Core.__annotations__.items()
        ],
    },
)
_SLOT = {name: k for k, name in enumerate(Core.__annotations__)}


@functools.cache
def _dtype(kind: str) -> np.dtype[Any]:
    if kind in ("Floats", "Ints"):
        return np.dtype(np.float64 if kind == "Floats" else np.int64)
    fields = getattr(layout, kind).__annotations__
    return np.dtype([(name, "f8" if field == "float" else "i8") for name, field in fields.items()])


def records(struct: type[Struct], rows: Sequence[Mapping[str, float]]) -> NDArray[Any]:
    """An array of structs. Fields that a row leaves out are 0."""
    dtype = _dtype(struct.__name__)
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype=dtype)


class Plan:
    """Where each array lies. `filled` arrays start with given contents, in that order; `empty` ones have a length."""

    def __init__(self, scalars: Mapping[str, float], filled: Mapping[str, Any], empty: Mapping[str, int]) -> None:
        self.places: dict[str, tuple[int, int, np.dtype[Any]]] = {}
        self.size = len(_SLOT)
        for name, length in [*((name, len(array)) for name, array in filled.items()), *empty.items()]:
            dtype = _dtype(Core.__annotations__[name])
            self.places[name] = (self.size, self.size + length * dtype.itemsize // 8, dtype)
            self.size = self.places[name][1]
        self.template = np.zeros(max(self.places[name][1] for name in filled), dtype=np.int64)
        for name, array in filled.items():
            self.initial(name)[:] = array
        core = _CORE.from_buffer(self.template)  # type: ignore[attr-defined]
        for name, value in scalars.items():
            setattr(core, name, value)
        self.slots = np.array([_SLOT[name] for name in self.places])
        self.offsets = np.array([8 * start for start, _, _ in self.places.values()])
        self.scalars = list(scalars)

    def initial(self, name: str) -> NDArray[Any]:
        start, stop, dtype = self.places[name]
        return self.template[start:stop].view(dtype)


class Arena:
    """`core` has the scalar fields as attributes, and `arena[name]` is an array. `contents` is what to start from."""

    def __init__(self, plan: Plan, contents: NDArray[np.int64] | None = None) -> None:
        self.plan = plan
        self.words = np.empty(plan.size, dtype=np.int64)
        start = plan.template if contents is None else contents
        self.words[: len(start)] = start
        self.core: Any = _CORE.from_buffer(self.words)  # type: ignore[attr-defined]
        self.address = ctypes.addressof(self.core)
        self.words[plan.slots] = plan.offsets + self.address
        self._attached: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._attached:
            return self._attached[name]
        start, stop, dtype = self.plan.places[name]
        return self.words[start:stop].view(dtype)

    def attach(self, name: str, array: NDArray[Any]) -> None:
        """Point a field at an array that lies elsewhere, and keep that alive."""
        self._attached[name] = array
        setattr(self.core, name, address_of(array))

    def copy(self) -> Arena:
        """The same state in other memory. Attached arrays are shared, and the implicit method's matrices left out."""
        twin = Arena(self.plan, self.words[: self.plan.places["matrices"][0]])
        twin._attached = dict(self._attached)
        return twin

    def moved_to(self, plan: Plan, also: Collection[str]) -> Arena:
        """A new arena with this one's attached arrays and scalars, except those that the plan sets and `also` omits."""
        own = [_SLOT[name] for name in plan.scalars if name not in also]
        contents = plan.template.copy()
        contents[: len(_SLOT)] = self.words[: len(_SLOT)]
        contents[own] = plan.template[own]
        twin = Arena(plan, contents)
        twin._attached = dict(self._attached)
        return twin


def address_of(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])
