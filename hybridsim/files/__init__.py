"""Model files: TOML, SpaceEx XML and Python."""

from .loading import load
from .reading import from_document

__all__ = ["from_document", "load"]
