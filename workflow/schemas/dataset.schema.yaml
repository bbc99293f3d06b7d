$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of a dataset that turn files into a cohort. docs/inputs.md and docs/cohort.md explain each.
type: object
additionalProperties: false
required: [expression, outcome]
properties:
  expression:
    description: The features x samples matrix, either way round. A path or http(s) URL, or a mapping with `path`.
    type: [string, object]
    minLength: 1
    additionalProperties: false
    if: {type: object, required: [files]}
    then:
      description: a mapping without `path`, `checksum`, `long` and `sequenced`, since it has `files`
      not: {anyOf: [required: [path], required: [checksum], required: [long], required: [sequenced]]}
    else: {required: [path]}
    properties:
      path: &path {type: string, minLength: 1}
      files:
        description: a local path with {sample} in the place of each sample's id, such as "quants/{sample}/quant.sf"
        type: string
        pattern: '^(?![hH][tT][tT][pP][sS]?://).*\{sample\}'
      checksum: &checksum
        description: "sha256:HEX, sha1:HEX or md5:HEX"
        type: string
        pattern: "^(sha256:[0-9a-fA-F]{64}|sha1:[0-9a-fA-F]{40}|md5:[0-9a-fA-F]{32})$"
      id_column: &name {type: [string, integer]}
      sheet: *name
      decimal: &decimal {enum: [".", ","]}
      encoding: &encoding {type: string}
      layer: {type: string}
      object: &object {type: string}
      assay: *name
      samples_in: {enum: [rows, columns]}
      value_column: *name
      long:
        description: The columns of a table that has a row for each feature and sample.
        type: object
        additionalProperties: false
        required: [feature, sample, value]
        properties: {feature: *name, sample: *name, value: *name}
      sequenced:
        description: For a MAF, whether only the samples that it lists were sequenced, or all in the clinical table.
        enum: [listed, all]
      variants:
        description: For a MAF, the values of Variant_Classification that count as a mutation.
        type: array
        minItems: 1
        items: {type: string}

  clinical:
    description: One table of samples or patients, or a list to join. Without it, what the expression file holds is used.
    type: [string, object, array]
    minLength: 1
    minItems: 1
    additionalProperties: false
    required: [path]
    properties: &table
      path: *path
      checksum: *checksum
      id_column: *name
      sheet: *name
      decimal: *decimal
      encoding: *encoding
      object: *object
    items:
      type: [string, object]
      minLength: 1
      additionalProperties: false
      required: [path]
      properties: *table

  annotation:
    description: A table from feature ids to gene symbols.
    type: [string, object]
    minLength: 1
    additionalProperties: false
    required: [path]
    properties:
      path: *path
      checksum: *checksum
      id_column: *name
      symbol_column: *name
      sheet: *name
      encoding: *encoding
      object: *object

  outcome:
    type: object
    additionalProperties: false
    required: [type]
    properties:
      type: {enum: [binary, survival, continuous, count]}
      column: *name
      cases: &labels
        description: One value or a list. `*` stands for any text.
        type: [string, number, boolean, array]
        minItems: 1
        items: {type: [string, number, boolean]}
      controls: *labels
      time:
        description: One column; or two - the time of the event, then of last follow-up; or the dates `from` and `to`.
        type: [string, integer, array, object]
        minItems: 1
        maxItems: 2
        items: *name
        additionalProperties: false
        required: [from, to]
        properties:
          from: *name
          to:
            type: [string, integer, array]
            minItems: 1
            items: *name
      date_order:
        description: How dates written in numbers alone are read, where that is in doubt.
        enum: [day_first, month_first]
      event: *name
      events: *labels
      censored: *labels
      competing: *labels
      entry: *name
      strata:
        type: [string, integer, array]
        minItems: 1
        items: *name
      ties:
        description: Efron unless given.
        enum: [efron, breslow]
    if: {required: [type], properties: {type: {const: survival}}}
    then: {required: [time, event]}
    else: {required: [column]}

  covariates:
    description: Clinical columns that enter every model unpenalized. A name, or a mapping with `column` or `product`.
    type: array
    default: []
    items:
      type: [string, integer, object]
      additionalProperties: false
      if: {not: {required: [product]}}
      then: {required: [column]}
      properties:
        column: *name
        product:
          description: Two columns, whose product is a covariate beside each of them.
          type: array
          minItems: 2
          maxItems: 2
          items: *name
        type: {enum: [numeric, categorical]}
        reference: {type: [string, number, boolean]}
        spline:
          description: Whether a numeric covariate's effect may be curved.
          type: boolean
        missing:
          description: The sample is dropped unless this says otherwise.
          enum: [drop, impute, unknown]
        recode:
          description: 'Replacements, such as {">89": 90}. null marks a value as missing.'
          type: object
          additionalProperties: {type: [string, number, boolean, "null"]}

  batch:
    description: The column of a recorded batch. It is a categorical covariate, and implies `residualize`.
    type: [string, integer]

  factors:
    description: auto, or a whole number of hidden factors to take as covariates
    type: [integer, string]
    pattern: "^(auto|[0-9]{1,6})$(?!\\n)"
    minimum: 0

  residualize:
    description: Whether each feature counts by what the covariates leave of it. `batch` and `factors` imply it.
    type: boolean

  subset:
    description: Keep the samples that meet every condition - a value, a list of values, or a range.
    type: object
    default: {}
    additionalProperties:
      type: [string, number, boolean, array, object]
      minItems: 1
      items: {type: [string, number, boolean]}
      minProperties: 1
      additionalProperties: false
      properties:
        min: {type: number}
        max: {type: number}

  samples:
    description: >-
      one_per_patient leaves out normal tissue and a patient's further samples. all keeps them, and the patients
      become the groups.
    enum: [one_per_patient, all]
    default: one_per_patient

  patient:
    description: The column that says whose sample it is. TCGA barcodes and cBioPortal's PATIENT_ID need none.
    type: [string, integer]

  weights:
    description: The column of sampling weights.
    type: [string, integer]

  normalize:
    description: How the samples are put on one scale, before the transform. tmm and median_ratio are for read counts.
    enum: [none, tmm, median_ratio, quantile]
    default: none

  transform:
    enum: [none, log2, log_cpm]
    default: none

  impute:
    description: What fills a feature's remaining gaps.
    enum: [median, minimum, zero]
    default: median

  repeated_features:
    description: What becomes of rows that share an id.
    enum: [highest_mean, mean, sum, keep]
    default: highest_mean

  filters:
    description: None of them sees the outcome.
    type: object
    default: {}
    additionalProperties: false
    properties:
      max_missing:
        description: Drop a feature that is missing in more than this share of the samples.
        type: number
        minimum: 0
        maximum: 1
        default: 0.2
      min_expression:
        description: Drop a feature that reaches this value, after the transform, in less than min_share of the samples.
        type: number
      min_share:
        type: number
        exclusiveMinimum: 0
        maximum: 1
        default: 0.1
      min_allele_frequency:
        description: For genotypes. Drop a variant whose rarer allele has a lower frequency among the called samples.
        type: number
        minimum: 0
        maximum: 0.5
      top_variance:
        description: Keep only this many features, those of greatest variance.
        type: integer
        minimum: 1
