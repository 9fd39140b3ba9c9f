"""What makes the manual: its reference from the code, its guides' output, and the site."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
