from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from reports import AWKWARD_CASE, results_of

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.report import captions
from mfdr_engine.report.captions import draw_figures
from mfdr_engine.report.effects import effects_of
from mfdr_engine.report.figures import forest, labels, methods, paths, samples
from mfdr_engine.report.files import Stored
from mfdr_engine.report.style import house_style


def svg_texts(path):
    return [text.text for text in ElementTree.parse(path).iterfind(".//{*}text")]


def text_faults(figure, monkeypatch):
    """The texts that leave the figure, and the pairs that cover each other."""
    drawn = []
    monkeypatch.setattr(RendererAgg, "draw_text", lambda *_, mtext=None, **__: drawn.append(mtext))
    FigureCanvasAgg(figure).draw()
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in drawn if text is not None]
    assert boxes
    outside = [text for text, box in boxes if not all(figure.bbox.contains(*corner) for corner in box.corners())]
    return outside + [(a, b) for (a, first), (b, second) in combinations(boxes, 2) if first.overlaps(second)]


def test_every_figure_is_saved_as_svg_and_pdf(study):
    of_model = ("selected", "mfdr", "coefficients", "cross_validation", "heldout", "volcano", "validation.second")
    of_model += ("effects", "calibration")
    names = [f"{model}.{name}" for model in ("lasso", "mcp") for name in of_model]
    names += ["overlap", "pca_outcome", "pca_covariate_1"]
    folder = study / "survival/figures"
    assert {path.name for path in folder.glob("[!.]*")} == {
        f"{name}.{kind}" for name in names for kind in ("svg", "pdf")
    }
    assert all(path.read_bytes().startswith(b"%PDF") for path in folder.glob("*.pdf"))
    assert (study / "survival/report.html").read_text(encoding="utf-8").count("<figure>") == len(names)


@pytest.mark.parametrize("dataset", ["survival", "awkward", "empty", "counts", "skewed"])
def test_no_text_is_covered_or_cut_off(study, dataset, monkeypatch):
    faults = {}
    monkeypatch.setattr(
        captions, "_captioned", lambda name, *rest: faults.update({name: text_faults(rest[-1], monkeypatch)})
    )
    captions.draw_figures(results_of(study / dataset))
    assert len(faults) >= 4
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(("unit", "label"), [(1e7, "2e7"), (1e-7, "2e\N{MINUS SIGN}7"), (0.1, "0.2")])
def test_ticks_carry_their_own_power_of_ten(unit, label, monkeypatch):
    scores = pd.DataFrame({"pc1": [-3 * unit, 0, 5 * unit], "pc2": [5 * unit, -3 * unit, 0]})
    with house_style():
        figure = samples.pca_figure(Stored(scores, {"variance_explained": [0.5, 0.2]}), scores["pc1"])
        assert text_faults(figure, monkeypatch) == []
        assert label in [tick.get_text() for tick in figure.axes[0].get_yticklabels()]


def test_names_are_not_read_as_mathtext_or_markup(study):
    folder = study / "awkward/figures"
    for name in ("lasso.coefficients.svg", "lasso.volcano.svg"):
        assert {r"$\nosuch{x}_$", "=1+1"} <= set(svg_texts(folder / name))
        assert ElementTree.parse(folder / name).find(".//{*}script") is None
    assert any(text.startswith(AWKWARD_CASE) for text in svg_texts(folder / "pca_outcome.svg"))


def test_the_rate_figure_shows_the_stored_rates_and_the_region_around_the_target(study):
    model = results_of(study / "survival").models[0]
    with house_style():
        axes = paths.rate_figure(model).axes[0]
    lines = {line.get_label().split(",")[0].split(":")[0]: line for line in axes.lines}
    step = model.chosen["step"]
    assert lines["Analytic"].get_ydata()[step] == model.chosen["mfdr_analytic"]
    assert lines["Permutation"].get_ydata()[step] == model.chosen["mfdr_permutation"]
    assert np.isnan(lines["Analytic"].get_ydata()[0])  # no genes, so no rate
    assert (lines["Chosen"].get_xdata()[0], lines["Target"].get_ydata()[0]) == (model.chosen["lambda"], 0.1)
    assert 0.2 < axes.get_ylim()[1] < 0.5


@pytest.mark.parametrize(
    ("family", "texts"),
    [
        ("cox", ["2.72 (1.11 to 7.39)", "0.61 (0 to 1.002)", "1.65 to ∞"]),
        ("linear", ["1.00 (0.100 to 2.00)", "\N{MINUS SIGN}0.500 (\N{MINUS SIGN}∞ to 0.00200)", "0.500 to ∞"]),
    ],
)
def test_an_unbounded_limit_is_an_arrow_and_a_doubtful_effect_is_open(family, texts, monkeypatch):
    limits = {"effect_per_sd": [1, -0.5, np.nan], "lower": [0.1, -np.inf, 0.5], "upper": [2, 0.002, np.inf]}
    genes = pd.DataFrame({"feature": list("abc"), "symbol": "", "q_value": 0.01} | limits)
    effects = effects_of(genes, FAMILIES[family])
    assert [effect.side for effect in effects] == [1, 0, 1]
    with house_style():
        axes = forest.forest_figure(effects, "Effect per SD").axes[0]
        assert text_faults(axes.figure, monkeypatch) == []
    assert [text.get_text() for text in axes.texts[1::2]] == texts
    arrows = [(line.get_marker(), *line.get_xydata()[0]) for line in axes.lines if line.get_marker() in "<>"]
    assert arrows == [("<", axes.get_xlim()[0], 1), (">", axes.get_xlim()[1], 2)]
    assert [line.get_mfc() == "white" for line in axes.lines if line.get_marker() == "s"] == [False, True, False]


def test_the_numbers_at_risk_are_those_still_followed(study):
    model = results_of(study / "survival").models[0]
    months = pd.read_csv(study.parent / "survival.tsv", sep="\t").dropna()["months"]
    with house_style():
        axes = samples.prediction_figure(model.heldout).axes[0]
    counts = pd.DataFrame(
        [(text.get_position()[0], int(text.get_text())) for text in axes.texts if text.get_text().isdigit()]
    )
    totals = counts.groupby(0)[1].sum()
    assert len(totals) > 2
    assert list(totals) == [(months >= time).sum() for time in totals.index]


def test_overlaps_count_each_gene_once():
    selections = [("a", frozenset("uvw")), ("b", frozenset("vwxyz")), ("c", frozenset())]
    assert methods.combinations(selections) == [
        ((True, True, False), 2),
        ((False, True, False), 3),
        ((True, False, False), 1),
    ]


def test_labels_keep_their_order_and_their_distance():
    rng = np.random.default_rng(0)
    for _ in range(100):
        wanted = rng.beta(0.2, 0.2, rng.integers(1, 17))
        placed = labels.spread(wanted, 0.06)
        assert (np.diff(placed[np.argsort(wanted, kind="stable")]) > 0.06 - 1e-9).all()
        assert 0 < placed.min() <= placed.max() < 1


def test_figures_are_the_same_each_time(study):
    drawn = {f"{figure.name}.svg": figure.svg for figure in draw_figures(results_of(study / "second"))}
    assert drawn == {file.name: file.read_text() for file in (study / "second/figures").glob("*.svg")}
