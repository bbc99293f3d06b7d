# Survival of 442 patients with lung adenocarcinoma: Shedden et al., Nature Medicine 14(8), 2008; GEO series GSE68465.
# Tested on a small stand-in only, never on the real files. docs/paper.md has the paper's figures to compare with.
results: results/case_shedden
models: [lasso, mcp]
comparators: [univariate, multi_split]
univariate_test: wald  # as in the paper
datasets:
  - name: shedden
    expression: https://ftp.ncbi.nlm.nih.gov/geo/series/GSE68nnn/GSE68465/matrix/GSE68465_series_matrix.txt.gz
    annotation: https://ftp.ncbi.nlm.nih.gov/geo/platforms/GPLnnn/GPL96/annot/GPL96.annot.gz
    # GEO holds MAS5 intensities. The paper's own script takes no logarithm of its matrix, so its results and these may
    # differ. `transform: none` analyses the values as they are.
    transform: log2
    outcome: {type: survival, time: months_to_last_contact_or_death, event: vital_status, events: [Dead], censored: [Alive]}
    # The paper keeps all 442 patients, so a missing value becomes a level of its own.
    covariates:
      - Sex
      - age
      - column: race
        missing: unknown
        # A level so rare that it holds no death has no finite coefficient, and would be refused.
        recode: {Asian: Other, Native Hawaiian or Other Pacific Islander: Other}
      - {column: clinical_treatment_adjuvant_chemo, missing: unknown}
      - {column: smoking_history, missing: unknown}
      - {column: surgical_margins, missing: unknown}
      - {column: histologic_grade, missing: unknown}
