"""Call a stage in this process, on the files that the rules name. An input has the name of the output that it is."""

import re
from importlib import import_module

from projects import CHECKOUT

from mfdr_engine.workflow.jobs.job import Job, NamedFiles

_RULES = "".join(file.read_text() for file in sorted((CHECKOUT / "workflow/rules").glob("*.smk")))
_PATTERNS = dict(re.findall(r'(\w+)=(?:report\(\s*)?(?:directory\()?"<results>/(\{dataset\}[^"]*)"', _RULES))
_ONLY_WITH = {"permutation": "permutations", "selected_permutation": "permutations", "cv": "folds"}
_STAGES = {"mfdr": "mfdr.analytic", "permutation": "mfdr.permutation", "cross_validate": "fit.cross_validate"}
_STAGES |= {
    "permutation_list": "gene_lists.permutation_list",
    "threshold": "compare.threshold",
    "adjust": "adjusted.adjust",
}


def run_stage(folder, rule, threads=1, comparator="", validate_on="", **settings):
    """`folder` is a dataset's, and the model is called lasso."""
    wildcards = {"dataset": folder.name, "model": "lasso", "comparator": comparator, "other": validate_on}
    files = {name: folder.parent / pattern.format_map(wildcards) for name, pattern in _PATTERNS.items()}
    files["other"] = folder.parent / _PATTERNS["cohort"].format(dataset=validate_on)
    inputs = files | {name: [] for name, key in _ONLY_WITH.items() if not settings.get(key)}
    module, function = _STAGES.get(rule, f"{rule}.{rule}").split(".")
    settings = {"seed": 1, "grid": {}, "options": settings} | settings
    job = Job(NamedFiles(inputs), NamedFiles(files), settings, wildcards, threads, NamedFiles(files))
    getattr(import_module(f"mfdr_engine.workflow.stages.{module}"), function)(job)


def run_selection(folder, threads=1, **settings):
    """`select`, and the stages that turn its choice into lists and models."""
    for rule in ("select", "gene_lists", "extract", "refit"):
        run_stage(folder, rule, threads, **settings)


def report_inputs(folder, settings):
    """The inputs of the rule `report`."""

    def paths(name):
        if not settings[_ONLY_WITH.get(name, "models")]:
            return []
        if "{comparator}" in (pattern := _PATTERNS[name]):
            choices = [{"comparator": comparator} for comparator in settings["comparators"]]
        elif "{model}" in pattern:
            others = settings["validate_on"] if "{other}" in pattern else [None]
            choices = [{"model": model["name"], "other": other} for model in settings["models"] for other in others]
        else:
            return folder.parent / pattern.format(dataset=folder.name)
        return [folder.parent / pattern.format(dataset=folder.name, **choice) for choice in choices]

    return NamedFiles({name: paths(name) for name in _PATTERNS})
