"""A folder of cohorts with `pool: all`, through the workflow, as cohorts come."""

import base64
import re

import pytest
from projects import BARE, Project
from reports import section_text


@pytest.mark.slow
def test_a_new_cohort_redoes_its_own_jobs_and_the_pools_and_a_broken_one_is_left_out(tmp_path):
    project = Project(tmp_path)

    def arrive(name, seed):
        folder = project.arrive(name, seed=seed)
        (folder / "cohort.yaml").write_text("")
        return folder

    arrive("m", 1)
    arrive("z", 2)
    outcome = {"type": "binary", "column": "status", "cases": ["ill"], "controls": ["well"]}
    defaults = {"expression": "expression.tsv", "clinical": "clinical.tsv", "outcome": outcome, "covariates": ["age"]}
    project.configure(**BARE, defaults=defaults, cohort_folder="incoming", datasets=[{"name": "all", "pool": "all"}])
    project.run()
    assert project.genes("all") >= {"g0", "g1"}

    page = project.results / "all/report.html"
    (download,) = re.findall(r'download="all.by_cohort.tsv" href="[^"]*base64,([^"]*)"', page.read_text())
    assert base64.b64decode(download) == (project.results / "all/by_cohort.tsv").read_bytes()

    arrive("a", 3)
    (arrive("broken", 4) / "clinical.tsv").write_text("sample\tother\ns4_0\t1\n")
    done = {job.partition("/")[0] for job in project.jobs_run(status=1) if "/" in job}
    assert done == {"a", "broken", "all"}
    assert "broken is left out of this pool" in section_text(page, "answer")
    text = section_text(page, "cohorts")
    assert "holds for today's list, not for every gene" in text
    evidence = text.partition("The evidence as cohorts came")[2]
    assert evidence.index(" m (") < evidence.index("+ z (") < evidence.index("+ a (")
    assert evidence.partition(" g0 ")[2].split()[1:5:2] == ["\N{BLACK CIRCLE}"] * 2
    assert "a pool of a, m and z" in section_text(project.results / "index.html", "datasets")
