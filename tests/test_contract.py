from pathlib import Path

import pytest

from tests.support.contract import surface

PROMISED = Path(__file__).with_name("stored") / "contract.txt"


@pytest.mark.slow
def test_the_public_surface_is_the_promised_one():
    promised, present = set(PROMISED.read_text("utf-8").splitlines()), set(surface())
    assert sorted(promised - present) == [], "a release has promised these"
    assert sorted(present - promised) == [], f"if these are to be promised, add them to {PROMISED}"
