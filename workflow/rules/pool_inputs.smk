from mfdr_engine.workflow.config import cohorts_read


def of_cohorts_read(name):
    """An output of `preprocess` for each dataset that this one is made from, such as a pool's members."""

    def files(wildcards):
        others = cohorts_read(dataset_settings(wildcards.dataset))
        return expand(getattr(rules.preprocess.output, name), dataset=others)

    return files


def first_model_settings(wildcards):
    """The first model's list is the dataset's answer."""
    given = dataset_settings(wildcards.dataset)
    grid = {
        key: given[key]
        for key in ("path", "lambda_min_ratio", "n_lambdas")
        if key in given
    }
    return {"model": given["models"][0], "grid": grid}


def training_covariates(wildcards):
    return {"covariates": dataset_settings(wildcards.dataset).get("covariates", [])}
