import shutil

import pytest
from projects import BARE, Project, needs

from mfdr_engine.support.locks import lock


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """A finished project, not to be changed: `first` has every stage and is validated on `second`, which has few."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared if worker_id == "master" else shared.parent
    project = Project(shared / "finished project")
    with lock(shared / "finished.lock", wait=True):
        if not (project.results / "index.html").exists():
            first = project.dataset("first", seed=1) | {"validate_on": ["second"]}
            second = project.dataset("second", seed=2) | BARE
            project.configure(models=["lasso"], permutations=20, folds=3, splits=4, datasets=[first, second])
            (project.root / "terminal.txt").write_text(project.run())
    return project


@pytest.fixture(scope="session")
def plan(finished):
    return finished.plan()


@pytest.fixture(scope="session")
def following(plan):
    """These jobs of the finished project, and all that read their results at any remove."""

    def jobs(*names):
        assert set(names) <= plan.keys()
        found, needed = set(names), needs(plan)
        while more := {name for name in plan if needed[name] & found} - found:
            found |= more
        return found

    return jobs


@pytest.fixture
def copy(finished, tmp_path):
    return Project(shutil.copytree(finished.root, tmp_path / "a copy"))


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "new project")
