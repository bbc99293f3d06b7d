"""The q-values beside IPSS, on the same data: `python -m benchmarks.ipss_peer [SETTING...]`."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mfdr_engine import AnalysisWarning, adjusted_effects, choose_lambda, mfdr
from simulation.data import Simulated
from simulation.plan import SEED
from simulation.settings import SETTINGS
from simulation.summary import false_proportion

TARGET, DATA_SETS = 0.1, 50
NAMES = [f"independent-{name}" for name in ("linear-0.25", "linear-0.5", "linear-1", "logistic-0.7", "logistic-1.5")]


def ours(data: Simulated) -> dict[str, float]:
    """All that a user runs for the q-values: the path, its mFDR, the cross-validation and the effects."""
    began = time.process_time()
    fit = data.fit("lasso")
    table = adjusted_effects(fit, choose_lambda(mfdr(fit)) or 0)
    return {"seconds": time.process_time() - began, **data.tally(table["q_value"].to_numpy() <= TARGET)}


def theirs(data_sets: list[Simulated]) -> list[dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "data.npz")
        np.savez(file, X=[data.X for data in data_sets], y=[data.y for data in data_sets])
        command = [os.environ["IPSS_PYTHON"], Path(__file__).with_name("run_ipss.py"), file, str(TARGET)]
        printed = subprocess.check_output(command, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return [
        {"seconds": run["seconds"], **data.tally(np.array(run["selected"], dtype=int))}
        for data, run in zip(data_sets, json.loads(printed.splitlines()[-1]), strict=True)
    ]


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", AnalysisWarning)
    print("| Family | Signals | FDP | FDP, IPSS | Found | Found, IPSS | Our lead | Our share of the CPU time |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for setting in map(SETTINGS.__getitem__, names):
        ours(setting.draw(SEED, DATA_SETS))  # loads the kernels
        data_sets = [setting.draw(SEED, number) for number in range(DATA_SETS)]
        we, they = pd.DataFrame(map(ours, data_sets)), pd.DataFrame(theirs(data_sets))
        lead = we["causal"] - they["causal"]
        cells = [
            setting.family.capitalize(),
            f"{setting.signals} \N{MULTIPLICATION SIGN} {setting.effect:g}",
            *(f"{false_proportion(rows).mean():.2f}" for rows in (we, they)),
            *(f"{rows['causal'].mean():.1f}" for rows in (we, they)),
            f"{lead.mean():.1f} ({lead.sem():.1f})",
            f"{we['seconds'].sum() / they['seconds'].sum():.2f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
