import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from reports import AWKWARD_CASE, AWKWARD_GENES, results_of

from mfdr_engine.report import style
from mfdr_engine.report.dataset import make_report
from mfdr_engine.report.effects import Effect, EffectAxis, own_effects
from mfdr_engine.report.figures import forest, gene_panels, heat_map, labels, methods, paths, samples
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
    folder, page = study / "survival/figures", (study / "survival/report.html").read_text(encoding="utf-8")
    names = re.findall(r'download="([^"]*)\.svg"', page)
    of_model = ("selected", "mfdr", "coefficients", "cross_validation", "volcano", "effects")
    assert {"genes", "heat_map", "overlap", *(f"{m}.{name}" for m in ("lasso", "mcp") for name in of_model)} <= set(
        names
    )
    assert sorted(path.name for path in folder.glob("[!.]*")) == sorted(
        f"{name}.{kind}" for name in names for kind in ("svg", "pdf")
    )
    assert all(path.read_bytes().startswith(b"%PDF") for path in folder.glob("*.pdf"))


@pytest.mark.parametrize("dataset", ["survival", "awkward", "empty", "counts", "skewed", "long"])
def test_no_text_is_covered_or_cut_off(study, dataset, monkeypatch):
    # In place of each figure's SVG stand its faults.
    monkeypatch.setattr(style, "to_svg", lambda figure: "; ".join(map(str, text_faults(figure, monkeypatch))))
    monkeypatch.setattr(style, "to_pdf", lambda figure: b"")
    figures = make_report(results_of(study / dataset)).figures
    assert len(figures) >= 4
    assert {figure.name: figure.svg for figure in figures if figure.svg} == {}


@pytest.mark.parametrize(("unit", "label"), [(1e7, "2e7"), (1e-7, "2e\N{MINUS SIGN}7"), (0.1, "0.2")])
def test_ticks_carry_their_own_power_of_ten(unit, label, monkeypatch):
    scores = pd.DataFrame({"pc1": [-3 * unit, 0, 5 * unit], "pc2": [5 * unit, -3 * unit, 0]})
    with house_style():
        figure = samples.pca_figure(Stored(scores, {"variance_explained": [0.5, 0.2]}), scores["pc1"])
        assert text_faults(figure, monkeypatch) == []
        assert label in [tick.get_text() for tick in figure.axes[0].get_yticklabels()]


def test_names_are_not_read_as_mathtext_or_markup(study):
    folder = study / "awkward/figures"
    for name in ("lasso.coefficients.svg", "lasso.volcano.svg", "genes.svg", "heat_map.svg"):
        assert {r"$\nosuch{x}_$", "=1+1"} <= set(svg_texts(folder / name))
        assert ElementTree.parse(folder / name).find(".//{*}script") is None
    assert any(text.startswith(AWKWARD_CASE) for text in svg_texts(folder / "heat_map.svg"))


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
    genes = pd.DataFrame({"feature": list("abc"), "symbol": ""} | limits)
    effects = own_effects(genes, is_ratio=family == "cox")
    assert [effect.side for effect in effects] == [1, 0, 1]
    with house_style():
        axes = forest.forest_figure(effects, "Effect per SD").axes[0]
        assert text_faults(axes.figure, monkeypatch) == []
    assert [text.get_text() for text in axes.texts[1::2]] == texts
    arrows = [(line.get_marker(), *line.get_xydata()[0]) for line in axes.lines if line.get_marker() in "<>"]
    assert arrows == [("<", axes.get_xlim()[0], 1), (">", axes.get_xlim()[1], 2)]
    assert [line.get_mfc() == "white" for line in axes.lines if line.get_marker() == "s"] == [False, True, False]


@pytest.mark.parametrize(
    "values", [(1, 0.5, 2, True), (8, 2, 30, True), (1.1, 1.02, 1.2, True), (0.1, -0.1, 0.3, False)]
)
def test_the_forest_in_the_table_has_no_effect_on_its_axis_and_readable_ticks(values):
    effect = Effect("a", *values)
    axis = EffectAxis.around([effect])
    places = [axis.percent(value) for value in axis.ticks]
    assert float(effect.is_ratio) in axis.ticks and len(places) >= 3 and min(np.diff(places)) > 15
    assert 0 < axis.percent(effect.lower) < axis.percent(effect.estimate) < axis.percent(effect.upper) < 100
    assert axis.percent(np.inf) == 100


def test_each_panel_shows_its_own_genes_data(study):
    results = results_of(study / "long")
    cohort, features = results.cohort, results.genes.table["feature"]
    panels = gene_panels.gene_plots(results, dict(zip(features, features, strict=True))).panels
    given = pd.read_parquet(study.parent / "long.parquet").set_index("gene")
    assert len(panels) > 150
    for panel in panels:
        assert [text for _, text in panel.x.ticks] == ["well", "ill"]
        for case, (dots, box) in enumerate(zip(panel.dots, panel.lines, strict=True)):
            values = given.loc[panel.name].to_numpy()[cohort.y == case]
            assert np.sort(dots.y) == pytest.approx(np.sort(values)) and abs(dots.x - case).max() < 0.3
            assert box.y[0] == pytest.approx(np.median(values))


def test_a_harmful_genes_high_level_has_the_lowest_survival_curve(study):
    for panel in gene_panels.gene_plots(results_of(study / "survival"), {"g0": "harmful", "g1": "protective"}).panels:
        assert [line.label.split()[0] for line in panel.lines] == ["low", "middle", "high"]
        low, _, high = (np.interp(20, line.x, line.y) for line in panel.lines)
        assert (high < low) == (panel.name == "harmful")


def test_the_heat_maps_rows_bear_their_own_names(study):
    results = results_of(study / "awkward")
    values = results.files.stored("gene_values.parquet").table
    names = {AWKWARD_GENES[3]: "fourth", AWKWARD_GENES[0]: "first"}
    with house_style():
        axes = heat_map.heat_map_figure(values, names, results).axes[0]
    for row, (feature, name) in enumerate(names.items()):
        assert (axes.texts[row].get_text(), axes.texts[row].get_position()[1]) == (name, row)
        assert list(axes.images[0].get_array()[row]) == list(values["z"][values["feature"] == feature])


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
    drawn = {f"{figure.name}.svg": figure.svg for figure in make_report(results_of(study / "second")).figures}
    assert drawn == {file.name: file.read_text() for file in (study / "second/figures").glob("*.svg")}
