"""Writes prognosis_sksurv.tsv from the risks that prognosis.R predicted. It needs scikit-survival (0.28 was used)."""

from pathlib import Path

import pandas as pd
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.util import Surv

HORIZON = 3
risks = pd.read_csv(Path(__file__).with_name("prognosis_risks.tsv"), sep="\t").query("design == 'plain'")
y = Surv.from_arrays(risks["status"] == 1, risks["time"])
rows = [
    {
        "predictor": name,
        "auc": cumulative_dynamic_auc(y, y, risks[name], HORIZON)[0][0],
        "brier": brier_score(y, y, 1 - risks[name], HORIZON)[1][0],
    }
    for name in ("model", "covariates")
]
pd.DataFrame(rows).to_csv(Path(__file__).with_name("prognosis_sksurv.tsv"), sep="\t", index=False, float_format="%.9g")
