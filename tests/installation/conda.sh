#!/usr/bin/env bash
# Run with `--sdm conda` from the checkout and from a wheel. Both use the one environment that Snakemake builds.
# With a folder as its argument, the environments and results stay there.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
command -v conda >/dev/null || { echo "conda is missing. Miniforge provides it." >&2; exit 1; }
scratch=$(realpath -m "${1:-$(mktemp -d)}")
[ $# -gt 0 ] || trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
export CONDA_CHANNELS=conda-forge
with_conda=(--sdm conda --conda-prefix "$scratch/environments" --quiet rules)
rm -rf "$scratch/small" "$scratch/examples" "$scratch/dist"

# The manifest records the versions that a job saw.
made_in_conda() {
    "$scratch"/environments/*/bin/python -I - "$1/manifest.json" <<'PYTHON'
import json
import platform
import sys
from importlib.metadata import version

with open(sys.argv[1]) as file:
    seen = json.load(file)["versions"]
del seen["mfdr-engine"]
assert seen == {name: platform.python_version() if name == "python" else version(name) for name in seen}, seen
print(seen)
PYTHON
}

echo "== From the checkout"
python "$checkout/tests/installation/small_project.py" "$scratch/small"
cd "$scratch/small"
snakemake --snakefile "$checkout/Snakefile" --cores 1 "${with_conda[@]}"
grep -q planted results/small/lasso/selected.tsv
made_in_conda results/small

echo "== From a wheel"
python -m pip wheel --quiet --no-deps --wheel-dir "$scratch/dist" "$checkout"
python -m venv "$scratch/outer"
PATH=$scratch/outer/bin:$PATH
pip uninstall --quiet --yes mfdr-engine 2>/dev/null
pip install --quiet --no-compile --constraint "$checkout/envs/requirements.txt" "$scratch"/dist/*.whl
rm -r results .snakemake
mfdr run config.yaml "${with_conda[@]}"
grep -q planted results/small/lasso/selected.tsv
made_in_conda results/small
echo "Both work with conda."
