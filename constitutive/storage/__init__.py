"""Saved models, and the writing of files."""

from constitutive.storage.document import FORMAT, from_content, from_document, read, save, to_document, to_text
from constitutive.storage.record import finite

__all__ = ["FORMAT", "finite", "from_content", "from_document", "read", "save", "to_document", "to_text"]
