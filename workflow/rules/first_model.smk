def of_first_model(pattern):
    """The file of the dataset's first model, whose list is the answer."""

    def file(wildcards):
        model = dataset_settings(wildcards.dataset)["models"][0]
        return expand(pattern, model=model["name"], **wildcards)[0]

    return file
