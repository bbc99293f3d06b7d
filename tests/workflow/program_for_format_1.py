"""A user's program from the time of format version 1, with every public name. It runs in format_1.tar.xz."""

import json

import pandas as pd

import mfdr_engine as engine

X = pd.read_csv("data/train/expression.tsv", sep="\t", index_col=0).T
clinical = pd.read_csv("data/train/clinical.tsv", sep="\t", index_col=0)
y = clinical["relapse"] == "yes"
covariates = pd.get_dummies(clinical[["age", "sex"]], drop_first=True)
data = {"family": "logistic", "covariates": covariates}

fit = engine.fit_path(X, y, penalty="lasso", alpha=1.0, **data)
analytic = engine.mfdr(fit, method="analytic")
permutation = engine.mfdr(fit, method="permutation", seed=1, permutations=20, target=0.1)
step = engine.choose_lambda(analytic, target=0.1)
cv = engine.cross_validate(fit, folds=3, seed=1)
genes = engine.feature_evidence(fit, step).query("selected")
model, stored = engine.extract_model(fit, step), engine.load_model("results/train/lasso/model.parquet")
comparators = (engine.univariate, engine.single_split, engine.multi_split, engine.covariance_test)
assert issubclass(engine.InputError, ValueError) and issubclass(engine.AnalysisWarning, UserWarning)

found = {
    "genes": list(genes["feature"]),
    "rules": list(engine.choice_table(analytic, permutation, cv, target=0.1)["rule"]),
    "neighbours": list(engine.correlated_features(fit, step).columns),
    "strongest": [
        method(X, y, **data).sort_values("p_value", kind="stable")["feature"].iloc[0] for method in comparators
    ],
    "numbers": [
        step,
        fit.lambdas[step],
        analytic["mfdr"][step],
        *genes["coef"],
        model.predict(X, covariates)["probability"].iloc[0],
        stored.predict(X, clinical)["probability"].iloc[0],
        engine.validate(stored, X.rename(index=str.upper), y.to_numpy(), covariates=covariates.to_numpy()).scores[
            "estimate"
        ][0],
    ],
}
print(json.dumps(found, default=float))
