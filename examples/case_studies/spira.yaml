# Lung cancer among 192 smokers: Spira et al., Nature Medicine 13(3), 2007; GEO data set GDS2771.
# Tested on a small stand-in only, never on the real files. docs/paper.md has the paper's figures to compare with.
results: results/case_spira
models: [lasso, mcp]
comparators: [univariate, multi_split, covariance_test]
univariate_test: wald  # as in the paper
datasets:
  - name: spira
    expression: https://ftp.ncbi.nlm.nih.gov/geo/datasets/GDS2nnn/GDS2771/soft/GDS2771.soft.gz
    annotation: https://ftp.ncbi.nlm.nih.gov/geo/platforms/GPLnnn/GPL96/annot/GPL96.annot.gz
    outcome: {type: binary, column: disease state, cases: [cancer, suspect cancer], controls: [no cancer]}
