"""genes.tsv, and the data that is stored for the figures beside it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mfdr_engine import fit_path, gene_effects
from mfdr_engine.cohort.describe.fold_change import fold_changes
from mfdr_engine.cohort.describe.gene_data import gene_levels
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.stats.kaplan_meier import kaplan_meier
from mfdr_engine.support.artifacts import read_meta, read_table

LABELS = {"case_label": "ill", "control_label": "well", "outcome_label": "weight", "coding": []}
SETTINGS = {"target_fdr": 0.1, "estimator": "analytic", "permutations": 0, "folds": 0}


@pytest.fixture
def analysed(stages, tmp_path):
    def analyse(family, X, y, clinical=None, **changes):
        folder, clinical = tmp_path / "a", X.iloc[:, :0] if clinical is None else clinical
        stages.store(folder, family, X, y, clinical, **{"info": dict(LABELS)} | changes)
        stages.run(folder, "fit", model={"name": "lasso", "penalty": "lasso"})
        for rule in ("mfdr", "select", "gene_effects"):
            stages.run(folder, rule, **SETTINGS)
        tables = {name: read_table(folder / f"gene_{name}.parquet") for name in ("values", "groups", "curves")}
        choices, stored = read_table(folder / "lasso/choices.parquet"), folder / "genes.parquet"
        step = choices.loc[choices["chosen"], "step"].item()
        return SimpleNamespace(folder=folder, genes=read_table(stored), meta=read_meta(stored), step=step, **tables)

    return analyse


def test_survival_genes_have_pythons_ratios_and_curves_by_level(simulate, analysed):
    X, y, covariates = simulate("cox", 0, n=450, effect=(0.5, 1.0, 0.7))
    found = analysed("cox", X, y, covariates)
    genes, download = found.genes, pd.read_csv(found.folder / "genes.tsv", sep="\t", keep_default_na=False)
    pd.testing.assert_frame_equal(download, genes, check_dtype=False)
    assert list(genes.columns[:6]) == ["feature", "symbol", "measure", "effect", "lower", "upper"]
    assert list(genes["symbol"][:3]) == ["G1", "G2", "G0"] and set(genes["measure"]) == {"hazard ratio per SD"}
    assert ["lower risk" in words for words in genes["direction"]] == list(genes["effect"] < 1)
    python = gene_effects(fit_path(X, y, family="cox", covariates=covariates), found.step).set_index("feature")
    assert set(genes["feature"]) == set(python.index[python["selected"]])
    expected = np.exp(python.loc[genes["feature"], ["estimate", "lower", "upper"]])
    np.testing.assert_allclose(genes[["effect", "lower", "upper"]], expected, rtol=1e-5)

    high = (X["g1"].rank() > 300).to_numpy()
    group = found.groups.set_index(["feature", "group"]).loc["g1", "high"]
    assert [group["n"], group["events"], group["median"]] == [150, y[high, 1].sum(), X["g1"][high].median()]
    curve, whole = found.curves.query("feature == 'g1' and group == 'high'"), kaplan_meier(*y[high].T).set_index("x")
    assert len(curve) <= 60 and list(curve["x"].iloc[[0, -1]]) == [0, y[high, 0].max()]
    np.testing.assert_allclose(curve[["y", "at_risk"]], whole.loc[curve["x"]])
    shown = found.values.query("feature == 'g1'")
    assert len(shown) == 300 and shown.query("group == 'event'")["outcome"].is_monotonic_increasing
    np.testing.assert_allclose(shown["value"], X["g1"][shown["sample"]])


def test_with_competing_events_the_curves_are_incidences(simulate, analysed):
    X, y, _ = simulate("cox", 0, effect=1.0)
    found = analysed("cox", X, y, competing=(y[:, 1] == 0) & (np.arange(200) % 2 == 0))
    assert found.meta["measure"] == "cause-specific hazard ratio per SD"
    assert read_meta(found.folder / "gene_curves.parquet")["curve"] == "cumulative incidence"
    assert found.curves.groupby(["feature", "group"])["y"].is_monotonic_increasing.all()
    assert list(found.values["group"].unique()) == ["event", "competing event", "censored"]


def test_a_gene_that_only_corrects_for_another_is_named_as_such(simulate, analysed):
    X, noise, _ = simulate("linear", 0)
    X[:] = np.random.default_rng(0).normal(size=X.shape)
    y = X["g0"].to_numpy() + 0.3 * noise
    X["g1"] -= np.polyfit(y, X["g1"], 1)[0] * y  # not even a chance link
    found = analysed("linear", X.assign(g0=X["g0"] + X["g1"]), y)
    genes = found.genes.set_index("feature")
    assert genes.at["g1", "note"] == "Listed only because it corrects for G0: it shows no link of its own."
    assert found.meta["corrects"] == ["g1"] and genes.at["g0", "note"] == ""
    assert genes.at["g1", "lower"] <= 0 <= genes.at["g1", "upper"] and genes.at["g1", "multivariable_upper"] < -0.5
    assert genes.at["g0", "measure"] == "slope per SD" and genes.at["g0", "direction"] == "higher weight"


@pytest.mark.parametrize("family", ["cox", "logistic", "poisson"])
def test_an_empty_list_has_every_file_and_column(simulate, analysed, family):
    X, y, covariates = simulate(family, 0)
    found = analysed(family, X, y, covariates)
    assert found.genes.empty and found.values.empty and found.groups.empty and found.curves.empty
    assert (found.folder / "genes.tsv").read_text().startswith("feature\tsymbol\tmeasure\teffect\tlower\tupper\t")


def test_a_small_class_keeps_its_samples_and_separated_classes_get_firths_fit(simulate, analysed):
    X, y = simulate("linear", 0, n=500)[0], (np.arange(500) < 30).astype(float)
    X.iloc[:30, :3] += 9
    found = analysed("logistic", X, y)
    assert found.values.query("feature == 'g0'")["group"].value_counts().to_dict() == {"well": 270, "ill": 30}
    assert found.groups.query("feature == 'g0'")[["group", "n"]].to_numpy().tolist() == [["well", 470], ["ill", 30]]
    assert "Firth" in found.meta["multivariable"] and found.genes["multivariable_upper"].notna().all()


@pytest.mark.parametrize(
    ("scale", "info", "fold_change", "words"),
    [
        (lambda logs: logs - 6, {"transform": "log2"}, 4.0, "from the log2 values"),
        (lambda logs: logs, {}, 4.0, "taking the values to be log2"),
        (np.exp2, {}, 4.0, "not logarithms"),
        (lambda logs: logs * np.log10(2), {}, np.nan, "to which base"),
        (lambda logs: (logs - logs.mean()) / logs.std(), {}, np.nan, "are standardized"),
        (lambda logs: 1 / (1 + np.exp(8 - logs)), {}, np.nan, "proportions"),
        (lambda logs: (logs // 4).clip(0, 2), {}, np.nan, "calls"),
    ],
)
def test_the_fold_change_minds_the_scale(simulate, stages, tmp_path, scale, info, fold_change, words):
    logs, y = simulate("linear", 0, n=60)[0] + 3, np.repeat([0.0, 1.0], 30)
    logs.iloc[30:, 0] = logs.iloc[:30, 0].to_numpy() + 2
    stages.store(tmp_path, "logistic", scale(logs), y, logs.iloc[:, :0], info=LABELS | info)
    found = fold_changes(load_cohort(tmp_path / "cohort.h5ad"), np.arange(1))
    np.testing.assert_allclose(found.ratio, fold_change)
    assert words in found.sentence


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        (np.arange(9.0), {"low": 3, "middle": 3, "high": 3}),
        (np.repeat([0, 1.0], [97, 3]), {"0": 97, "1": 3}),
        (np.append(np.zeros(90), np.arange(1.5, 11)), {"low": 90, "high": 10}),
    ],
)
def test_levels_keep_equal_values_together(values, sizes):
    codes, names = gene_levels(values)
    assert dict(zip(names, np.bincount(codes), strict=True)) == sizes
