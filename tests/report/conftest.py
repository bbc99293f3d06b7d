import pytest
from browsers import start_browser
from reports import analyse, small_study

from mfdr_engine.support.locks import lock


@pytest.fixture(scope="session")
def study(tmp_path_factory, worker_id):
    """The results folder of `small_study`, not to be changed. Parallel workers share one."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared if worker_id == "master" else shared.parent
    folder = shared / "study"
    with lock(shared / "study.lock", wait=True):
        if not folder.exists():
            folder.mkdir()
            analyse(folder, small_study(folder))
    return folder / "results"


@pytest.fixture(scope="session")
def browser():
    with start_browser() as started:
        yield started


def pytest_itemcollected(item):
    if "study" in item.fixturenames:  # the whole workflow on nine datasets
        item.add_marker(pytest.mark.slow)
