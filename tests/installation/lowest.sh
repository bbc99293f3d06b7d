#!/usr/bin/env bash
# Install the lowest versions that pyproject.toml allows, and use every library that it lists.
# With a folder as its argument, the environment and results stay there.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
command -v uv >/dev/null || { echo "uv is missing. Install it with: pip install uv" >&2; exit 1; }
scratch=$(realpath -m "${1:-$(mktemp -d)}")
[ $# -gt 0 ] || trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
rm -rf "$scratch/examples" "$scratch/small"
python "$checkout/tests/installation/small_project.py" "$scratch/small"

uv venv --quiet --allow-existing --python "$(command -v python)" "$scratch/environment"
source "$scratch/environment/bin/activate"
uv pip install --quiet --upgrade --resolution lowest-direct --editable "$checkout[sklearn]"

echo "== Each bound is the version that was installed"
python - "$checkout/pyproject.toml" <<'PYTHON'
import sys
import tomllib
from importlib.metadata import version

from packaging.requirements import Requirement
from packaging.version import Version

with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
untried = []
for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["sklearn"]):
    (bound,) = (part.version for part in needed.specifier if part.operator == ">=")
    if Version(bound) != Version(version(needed.name)):
        untried.append(f"{needed.name}>={version(needed.name)}")
sys.exit(f"Nothing lower can be installed, so raise the bounds to {', '.join(untried)}." if untried else 0)
PYTHON

echo "== An .rds file, a workbook and a spline"
cd "$scratch/small"
mfdr run config.yaml --quiet rules
grep -q planted results/small/lasso/selected.tsv

echo "== The examples"
mfdr init "$scratch/examples" >/dev/null
cd "$scratch/examples"
mfdr run config.yaml --quiet rules
grep -q 1636_g_at results/leukemia/lasso/selected.tsv
test -s results/lymphoma/report.html
mfdr run config.yaml --report workflow.html
test -s workflow.html

echo "== MFDRSelector in a pipeline"
python - <<'PYTHON'
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from mfdr_engine import MFDRSelector, read_cohort

outcome = {"type": "continuous", "column": "response"}
cohort = read_cohort({"expression": "../small/expression.rds", "clinical": "../small/clinical.xlsx", "outcome": outcome})
pipeline = make_pipeline(MFDRSelector(family="linear"), LinearRegression()).fit(cohort.to_df(), cohort.obs["outcome"])
assert "planted" in pipeline[0].get_feature_names_out()
PYTHON
echo "The lowest versions work."
