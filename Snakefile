include: "workflow/rules/common.smk"
include: "workflow/rules/fetch.smk"
include: "workflow/rules/preprocess.smk"
include: "workflow/rules/describe.smk"
include: "workflow/rules/model.smk"
include: "workflow/rules/genes.smk"
include: "workflow/rules/patterns.smk"
include: "workflow/rules/prediction.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/pools.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/index.smk"
include: "studies/common.smk"
include: "studies/studies.smk"


rule all:
    """Every result by name, so that one which was deleted is made again."""
    default_target: True
    input:
        each(rules.preprocess.output),
        each(rules.describe.output),
        each(rules.patterns.output),
        each(rules.fit.output),
        each(rules.mfdr.output),
        each(rules.permutation.output, only_with="permutations"),
        each(rules.cross_validate.output, only_with="folds"),
        each(rules.adjust.output),
        each(rules.select.output),
        each(rules.gene_lists.output),
        each(rules.gene_effects.output),
        each(rules.extract.output),
        each(rules.refit.output),
        each(rules.prognosis.output, first_model=True),
        each(rules.permutation_list.output, only_with="permutations"),
        each(rules.validate.output),
        each(rules.pool_validations.output, only_with="validate_on"),
        each(rules.by_cohort.output, only_with="pool"),
        each(rules.leave_one_out.output, only_with="pool"),
        each(rules.compare.output),
        each(rules.threshold.output),
        each(rules.report.output),
        all_downloads,
        rules.index.output,
    localrule: True
