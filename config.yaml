# Copy this file for your own cohorts. Paths are relative to the working directory.
# Only `datasets` is required; a dataset may override any key from `seed` to `comparators`.
results: results
seed: 1
target_fdr: 0.10
estimator: checked                     # the analytic list, unless decoys refute it; or analytic, or permutation
models: [lasso, mcp]                   # lasso, enet, mcp, mnet, scad, or {name:, penalty:, alpha:, gamma:}
comparators: [adjusted, univariate, multi_split]   # also single_split, covariance_test
datasets:
  - name: leukemia
    expression: examples/leukemia/expression.tsv.gz
    clinical: examples/leukemia/clinical.tsv
    outcome: {type: binary, column: subtype, cases: [BCR/ABL], controls: [NEG]}
    covariates: [age, sex]
  - name: lymphoma
    expression: examples/lymphoma/expression.tsv.gz
    clinical: examples/lymphoma/clinical.tsv
    outcome: {type: survival, time: years, event: died}   # optional: entry, strata, ties
    covariates: [regimen]
  - name: gse3143
    expression: examples/breast/gse3143/expression.tsv.gz
    clinical: examples/breast/gse3143/clinical.tsv
    outcome: {type: survival, time: months, event: died}
  - name: gse4335
    expression: examples/breast/gse4335/expression.tsv.gz
    clinical: examples/breast/gse4335/clinical.tsv
    outcome: {type: survival, time: months, event: died}
  - name: breast
    pool: [gse3143, gse4335]           # the two breast cancer cohorts as one
