$schema: https://json-schema.org/draft/2020-12/schema
description: >-
  The config file. The analysis keys under $defs may stand at the top or in a dataset. A dataset also takes the keys
  under $defs/identity and those of dataset.schema.yaml.
type: object
additionalProperties: false
properties:
  results:
    description: a folder whose path has no braces or angle brackets
    type: string
    pattern: "^[^{}<>\\x00]+$"
    default: results
  cohort_folder:
    description: A folder in which each subfolder with a cohort.yaml is a dataset.
    type: string
    minLength: 1
  defaults:
    description: Keys of a dataset, from which every dataset and cohort.yaml starts.
    type: object
  datasets:
    type: array
    items: {type: object}
    default: []

$defs:
  identity:
    name: &name
      # Names become folders, beside files with these endings.
      description: >-
        a name of up to 80 letters, digits, "_", "-" and ".", which starts with a letter or digit and does not end like
        a result file (.html, .json, .jsonl, .log, .parquet, .h5ad)
      type: string
      pattern: "^(?!.*\\.(html|jsonl?|log|parquet|h5ad)$)[A-Za-z0-9][A-Za-z0-9_.-]{0,79}$(?!\\n)"
    validate_on:
      description: Other datasets on which to score this one's models.
      type: array
      uniqueItems: true
      items: *name
      default: []
    only_shared_genes:
      description: Whether to select only among the genes that all the datasets in validate_on have.
      type: boolean
      default: false
    pool:
      description: a list of other datasets, or `all`
      type: [array, string]
      pattern: ^all$
      minItems: 1
      uniqueItems: true
      items: *name
      default: []

  analysis:
    seed:
      type: integer
      minimum: 0
      maximum: 4294967295
      default: 1
    target_fdr:
      type: number
      exclusiveMinimum: 0
      exclusiveMaximum: 1
      default: 0.1
    estimator:
      description: Which mFDR chooses the model. `checked` is the analytic one, unless the decoys refute its list.
      enum: [checked, analytic, permutation]
      default: checked
    models:
      type: array
      minItems: 1
      maxItems: 100
      default: [lasso, mcp]
      items:
        if: {type: object}
        then:
          additionalProperties: false
          required: [penalty]
          properties:
            name: *name
            penalty: &penalty {enum: [lasso, enet, mcp, mnet, scad]}
            alpha: {type: number, exclusiveMinimum: 0, maximum: 1}
            gamma: {type: number, exclusiveMinimum: 1}
          allOf:
            - if: {required: [penalty], properties: {penalty: {const: scad}}}
              then: {properties: {gamma: {exclusiveMinimum: 2}}}
            - if: {required: [penalty], properties: {penalty: {enum: [lasso, enet]}}}
              then: {properties: {gamma: {description: "left out: only mcp, mnet and scad have a gamma", not: {}}}}
        else: *penalty
    comparators:
      type: array
      uniqueItems: true
      items: {enum: [adjusted, univariate, single_split, multi_split, covariance_test]}
      default: [adjusted, univariate, multi_split]
    permutations:
      description: 0 (off) or at least 2
      type: integer
      minimum: 0
      maximum: 1000000
      not: {const: 1}
      default: 200
    folds:
      description: 0 (off) or at least 2
      type: integer
      minimum: 0
      maximum: 1000000
      not: {const: 1}
      default: 10
    horizon:
      description: a time above 0, in the unit of the outcome, at which a prognosis of survival is judged
      type: [number, "null"]
      exclusiveMinimum: 0
      maximum: 1.0e+15
      default: null
    univariate_test:
      description: The test of the univariate comparator. Wald's loses its power for a very strong gene.
      enum: [lrt, wald]
      default: lrt
    splits:
      description: How many splits multi_split draws.
      type: integer
      minimum: 2
      maximum: 1000000
      default: 100
    path:
      description: Whether a large fit may end where no rule could choose a later step.
      enum: [needed, full]
      default: needed
    lambda_min_ratio:
      description: The last lambda of the grid, as a share of the first.
      type: number
      exclusiveMinimum: 0
      exclusiveMaximum: 1
    n_lambdas:
      description: How many lambdas the grid has.
      type: integer
      minimum: 2
      maximum: 10000
