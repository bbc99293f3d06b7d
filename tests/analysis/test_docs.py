"""The Python examples in the docs run, and print what the comment lines among them say."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from cohorts import ROOT

import mfdr_engine
from mfdr_engine.workflow.config import resolve_config


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [name for name in mfdr_engine.__all__ if not name.endswith(("Error", "Warning"))])
def test_each_public_docstring_has_an_example_that_works(name, beside_the_examples):
    public = getattr(mfdr_engine, name)
    names = {name: public, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("page", ["python.md", "validation.md", "prognosis.md"])
def test_the_examples_print_what_they_show(page, beside_the_examples, capsys):
    code = "".join(re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.S | re.M))
    exec(compile(code, page, "exec"), {})
    shown = re.findall(r"^# (.*)", code, re.M)
    assert shown and [line.rstrip() for line in capsys.readouterr().out.splitlines()] == shown


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    stub = (ROOT / "mfdr_engine/__init__.pyi").read_text("utf-8")
    assert set(re.findall(r" as (\w+)", stub)) == set(mfdr_engine.__all__)
    for name in mfdr_engine.__all__:
        assert getattr(mfdr_engine, name).__doc__ and f"`{name}" in page


def test_the_readmes_config_is_valid(monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = dict(re.findall(r"^```(yaml|python)\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.S | re.M))
    assert list(resolve_config(yaml.safe_load(blocks["yaml"])).datasets) == ["gse3143", "gse4335", "breast"]


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                    page.name
                )
