include: "first_model.smk"


rule adjust:
    """Test each gene, and estimate its effect, beside the lasso that predicts best."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=of_lasso(rules.fit.output.fit),
        coefficients=of_lasso(rules.fit.output.coefficients),
        cv=of_lasso(rules.cross_validate.output.cv, only_with="folds"),
        settings=settings("adjusted.adjust", "seed"),
    output:
        adjusted="<results>/{dataset}/tests/adjusted.parquet",
    log:
        "<results>/{dataset}/logs/adjust.log",
    priority: 2
    group:
        "model"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=20, solving_minutes=5),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule gene_lists:
    """List the chosen genes, with the evidence for each."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        cv=optional(rules.cross_validate.output.cv, "folds"),
        stability=optional(rules.cross_validate.output.stability, "folds"),
        adjusted=rules.adjust.output.adjusted,
        settings=settings("gene_lists.gene_lists", "folds"),
    output:
        selected=report(
            "<results>/{dataset}/{model}/selected.tsv",
            caption="../report/selected.rst",
            category="{dataset}",
            labels={"result": "Genes selected by {model}"},
        ),
        selected_analytic="<results>/{dataset}/{model}/selected_analytic.tsv",
        features="<results>/{dataset}/{model}/features.parquet",
        neighbours="<results>/{dataset}/{model}/neighbours.parquet",
    log:
        "<results>/{dataset}/logs/gene_lists/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=3),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule gene_effects:
    """The list to publish: the first model's genes, each with its effect, and the data behind them."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=of_first_model(rules.fit.output.fit),
        coefficients=of_first_model(rules.fit.output.coefficients),
        choices=of_first_model(rules.select.output.choices),
        settings=settings("gene_effects.gene_effects"),
    output:
        genes_tsv=report(
            "<results>/{dataset}/genes.tsv",
            caption="../report/genes.rst",
            category="{dataset}",
            labels={"result": "Gene list"},
        ),
        genes="<results>/{dataset}/genes.parquet",
        gene_values="<results>/{dataset}/gene_values.parquet",
        gene_groups="<results>/{dataset}/gene_groups.parquet",
        gene_curves="<results>/{dataset}/gene_curves.parquet",
    log:
        "<results>/{dataset}/logs/gene_effects.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=3),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule permutation_list:
    """List the genes that the permutations choose. Without them there is no such file."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        cv=optional(rules.cross_validate.output.cv, "folds"),
        stability=optional(rules.cross_validate.output.stability, "folds"),
        adjusted=rules.adjust.output.adjusted,
        settings=settings("gene_lists.permutation_list", "folds"),
    output:
        selected_permutation="<results>/{dataset}/{model}/selected_permutation.tsv",
    log:
        "<results>/{dataset}/logs/permutation_list/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=3),
    params:
        stage=command(),
    shell:
        RUN_STAGE
