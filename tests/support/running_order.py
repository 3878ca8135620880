"""Which tests are slow, which make up the quick set, and the order in which workers take them."""

import pytest

_PROCESS_NAMES = {"Running", "Run", "Record", "Part", "Jobs", "subprocess"}
_LSL_NAMES = {"Outlet", "unique_name"}  # finding a stream takes half a second
_SLOW_FIXTURES = {"qtbot", "shared"}  # windows, and the real recordings
_QUICK_TEST_S = 1.0


def uses(item, names):
    code = getattr(getattr(item, "function", None), "__code__", None)
    return code is not None and not names.isdisjoint(code.co_names)


def is_slow(item):
    is_marked = any(mark.name in ("slow", "hypothesis") for mark in item.iter_markers())
    has_fixture = not _SLOW_FIXTURES.isdisjoint(getattr(item, "fixturenames", ()))
    return is_marked or has_fixture or uses(item, _PROCESS_NAMES | _LSL_NAMES)


def quick_set(items):
    """The first case of each test that is not slow."""
    first_cases = {}
    for item in items:
        if not is_slow(item):
            first_cases.setdefault(item.nodeid.partition("[")[0], item)
    return list(first_cases.values())


def dealt_to(n_workers, items):
    """One equal part after another, as `--dist worksteal` hands them out, each with its share of
    the slow tests at its start. No worker is then left with a long test when the others are done.
    """
    slow = sorted(filter(is_slow, items), key=lambda item: not uses(item, _PROCESS_NAMES))
    rest, ordered = [item for item in items if not is_slow(item)], []
    for number in range(n_workers):
        own = slow[number::n_workers]
        n_more = max((len(items) - len(ordered)) // (n_workers - number) - len(own), 0)
        ordered, rest = ordered + own + rest[:n_more], rest[n_more:]
    return ordered + rest


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        kept = quick_set(items)
        config.hook.pytest_deselected(items=list(set(items) - set(kept)))
        items[:] = kept
    elif worker := getattr(config, "workerinput", None):
        items[:] = dealt_to(worker["workercount"], items)


def pytest_terminal_summary(terminalreporter, config):
    """The quick set stays quick only if new slow tests are marked."""
    passed = terminalreporter.stats.get("passed", ()) if config.getoption("quick") else ()
    if long := [each for each in passed if each.duration > _QUICK_TEST_S]:
        terminalreporter.section("unless the computer was busy, these need @pytest.mark.slow")
        for each in sorted(long, key=lambda each: -each.duration)[:10]:
            terminalreporter.line(f"{each.duration:.1f} s {each.nodeid}")
