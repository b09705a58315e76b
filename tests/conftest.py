"""Fixtures for the black-box tests. `harness/__init__.py` shows how a test reads."""

from collections.abc import Generator, Iterator

import pytest

pytest.register_assert_rewrite("harness")

from harness import Broker, Rig, Subscriber  # noqa: E402  (after the line above, to take effect)

collect_ignore = ["arm"]  # tests/run-arm runs these.

RIG = pytest.StashKey[Rig]()


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator[Rig]:
    with Rig() as rig:
        request.node.stash[RIG] = rig
        yield rig


@pytest.fixture
def broker(rig: Rig) -> Broker:
    return rig.broker()


@pytest.fixture
def subscriber(rig: Rig, broker: Broker) -> Subscriber:
    return rig.subscriber(broker)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Adds the end of every log to the report of a failed test."""
    report = yield
    if report.failed and RIG in item.stash:
        for name, text in item.stash[RIG].logs():
            report.sections.append((name, "\n".join(text.splitlines()[-80:])))
    return report
