"""A user's program from the time of format version 2, with the names added by then. It runs in format_2.tar.xz."""

import json

import mfdr_engine as engine

cohort = engine.read_cohort(
    {
        "expression": "data/train/counts.tsv",
        "clinical": "data/train/clinical.tsv",
        "outcome": {"type": "survival", "time": "years", "event": "died", "strata": "site"},
        "covariates": ["age", "sex"],
        "transform": "log_cpm",
        "samples": "all",
        "patient": "patient",
        "weights": "weight",
    }
)
X, obs = cohort.to_df(), cohort.obs
y, covariates = obs[["time", "event"]], obs[["age", "sex"]]
design = {"groups": obs["groups"], "weights": obs["weights"], "strata": obs["strata"]}
data = {"covariates": covariates, **design}

fit = engine.fit_path(cohort, y, family="cox", splines=["age"], path="needed", max_selected=12, threads=1, **data)
table = engine.mfdr(fit, method="checked", permutations=20, target=0.2)
step = engine.choose_lambda(table, target=0.2)
effects = engine.adjusted_effects(fit, step, cv=engine.cross_validate(fit, folds=3), level=0.9, seed=1)
refit, stored = (
    engine.extract_model(fit, step, refit=True),
    engine.load_model("results/train/lasso/model_refit.parquet"),
)
selector = engine.MFDRSelector(family="cox", target=0.2, estimator="checked").fit(X, y, **data)

found = {
    "genes": list(effects.query("selected")["feature"]),
    "kept": list(selector.get_feature_names_out()),
    "estimator": table.attrs["estimator"],
    "obs": list(obs.columns),
    "numbers": [
        step,
        table["mfdr"][step],
        *effects.loc[0, ["effect_per_sd", "lower", "upper"]],
        engine.univariate(X, y, family="cox", **data)["p_value"][2],
        refit.predict(X, covariates)["linear_predictor"].iloc[0],
        stored.predict(X, covariates)["linear_predictor"].iloc[0],
        stored.survival(X, covariates, times=[2], strata=obs["strata"]).iloc[0, 0],
        engine.validate(stored, X.rename(index=str.upper), y.to_numpy(), covariates=covariates.rename(index=str.upper))
        .scores["estimate"]
        .iloc[0],
    ],
}
print(json.dumps(found, default=float))
