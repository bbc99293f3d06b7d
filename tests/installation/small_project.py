"""`python small_project.py FOLDER` writes a project that needs the libraries which the examples do not.

Its matrix is an .rds file, its clinical table a workbook, and its covariate a spline. The gene `planted` must be found.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

CONFIG = """\
models: [lasso]
datasets:
  - name: small
    expression: expression.rds
    clinical: clinical.xlsx
    outcome: {type: continuous, column: response}
    covariates: [{column: age, spline: true}]
"""

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
rng = np.random.default_rng(1)
samples, genes = [f"s{number}" for number in range(80)], ["planted", *(f"g{number}" for number in range(30))]
expression = pd.DataFrame(rng.normal(8, 1, (len(genes), len(samples))), genes, samples)
age = rng.uniform(30, 80, len(samples))
response = expression.loc["planted"] + ((age - 55) / 15) ** 2 + rng.normal(size=len(samples))
rdata.write_rds(folder / "expression.rds", expression)
pd.DataFrame({"response": response, "age": age}).to_excel(folder / "clinical.xlsx", index_label="sample")
(folder / "config.yaml").write_text(CONFIG)
