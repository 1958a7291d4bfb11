"""The patches fit today's source, and each has a test. `python tests/planted` runs those."""

import pytest
from planted.patches import ROOT, Bug, StalePatchError, patch, patched_sources, read_bugs


def test_every_patch_applies():
    assert patched_sources()


def test_every_bug_is_named_by_a_test():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in read_bugs() if f'"{name}"' not in tests] == []


def test_a_patch_survives_formatting_and_nothing_else():
    bug = Bug("sign", "a.cpp", old="a + b", new="a - b")
    assert "? (a - b) : (a +\n  b));" in patch("return a +\n  b;", [bug])
    for source in ("return a + beta;", "return (a + b) * (a + b);"):
        with pytest.raises(StalePatchError, match="not once"):
            patch(source, [bug])
