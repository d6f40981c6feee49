"""What builds the book and its worksheets. Not installed with the package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BOOK = ROOT / "book"
BUILD = ROOT / "_build"


def notebooks():
    """The book's notebooks, in file-name order."""
    return sorted(BOOK.glob("*.ipynb"))
