"""Model files: TOML, SpaceEx XML and Python."""

from .loading import load
from .reading import from_document
from .saving import save
from .writing import to_document

__all__ = ["from_document", "load", "save", "to_document"]
