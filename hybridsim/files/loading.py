"""Loading a model from whatever names one."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path

from hybridsim import scenarios
from hybridsim.automata import Model, ModelError

from . import limits
from .reading import from_document
from .text import decode, from_source, read_bytes


def load(source: str | os.PathLike[str] | Model) -> Model:
    if isinstance(source, Model):
        return source
    if isinstance(source, str) and "." not in source and (model := scenarios.find(source)):
        return model
    path = Path(source)
    with from_source(source):
        try:
            document = tomllib.loads(decode(read_bytes(path, limits.MODEL_BYTES)))
        except tomllib.TOMLDecodeError as error:
            raise ModelError(str(error)) from None
        return from_document(document, folder=path.parent, name=path.stem)
