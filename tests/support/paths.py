"""Where the tests find the project's files."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
STORED_V1 = ROOT / "tests" / "stored" / "v1"
SHARED = ROOT.parent / "shared"  # real recordings, which are not part of the project
