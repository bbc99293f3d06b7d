"""Call a stage in this process, on the files that its rule names. The rules are read as text, to spare Snakemake."""

import re
from importlib import import_module
from itertools import product

from projects import CHECKOUT

from mfdr_engine.workflow.jobs.job import Job, NamedFiles

_TEXT = "".join(file.read_text() for file in sorted((CHECKOUT / "workflow/rules").glob("*.smk")))
_RULES = dict(re.findall(r"^rule (\w+):\n((?: .*\n|\n)*)", _TEXT, re.MULTILINE))


def _entries(rule, directive):
    """The text of each `name=...` under a rule's `input` or `output`."""
    block = re.search(rf"^    {directive}:\n((?:        .*\n)*)", _RULES[rule], re.MULTILINE)
    return dict(re.findall(r"^ {8}(\w+)=(.*\n(?: {8}[ )\]].*\n)*)", block[1] if block else "", re.MULTILINE))


def _outputs(rule):
    found = {name: re.search(r'"<results>/([^"]*)"', text) for name, text in _entries(rule, "output").items()}
    return {name: match[1] for name, match in found.items() if match}


def _input(text, name, wildcards, settings):
    """A path within the results, a list of them, or None. One that a function picks is the output of the same name."""
    switch = re.search(r'(?:only_with=|optional\(\s*[\w.]+,\s*)"(\w+)"', text)
    if switch and not settings.get(switch[1]):
        return []
    if source := re.search(r"rules\.(\w+)\.output(?:\.(\w+))?", text):
        patterns = [pattern for output, pattern in _outputs(source[1]).items() if source[2] in (None, output)]
    else:
        patterns = [outputs[name] for outputs in map(_outputs, _RULES) if name in outputs][:1]
    if "dataset=wildcards.other" in text:
        wildcards = wildcards | {"dataset": wildcards["other"]}
    if text.startswith("each(") or len(patterns) > 1:
        models = [model["name"] for model in settings.get("models", [{"name": wildcards["model"]}])]
        values = {
            "model": models,
            "other": settings.get("validate_on", []),
            "comparator": settings.get("comparators", []),
        }
        return [file for pattern in patterns for file in _expand(pattern, values, wildcards)]
    return patterns[0].format_map(wildcards) if patterns else None


def _expand(pattern, values, wildcards):
    keys = [key for key in values if f"{{{key}}}" in pattern]
    choices = product(*(values[key] for key in keys))
    return [pattern.format_map(wildcards | dict(zip(keys, choice, strict=True))) for choice in choices]


def run_stage(folder, rule, threads=1, comparator="", validate_on="", *, inputs=None, **settings):
    """`folder` is a dataset's, and the model is called lasso. `inputs` overrides files that the rule's text hides."""
    wildcards = {"dataset": folder.name, "model": "lasso", "comparator": comparator, "other": validate_on}
    found = {name: _input(text, name, wildcards, settings) for name, text in _entries(rule, "input").items()}
    read = {
        name: [folder.parent / file for file in files] if isinstance(files, list) else folder.parent / files
        for name, files in found.items()
        if files is not None
    }
    written = {name: folder.parent / pattern.format_map(wildcards) for name, pattern in _outputs(rule).items()}
    module, function = re.search(r'(?:settings|command)\(\s*(?:stage=)?"(\w+)\.(\w+)"', _RULES[rule]).groups()
    settings = {"seed": 1, "grid": {}, "options": settings} | settings
    job = Job(NamedFiles(read | (inputs or {})), NamedFiles(written), settings, wildcards, threads)
    getattr(import_module(f"mfdr_engine.workflow.stages.{module}"), function)(job)


def run_selection(folder, threads=1, **settings):
    """`select`, and the stages that turn its choice into lists and models."""
    for rule in ("select", "gene_lists", "extract", "refit"):
        run_stage(folder, rule, threads, **settings)
