"""A stored curve of predictions against outcomes, with its caption."""

from collections.abc import Sequence

from mfdr_engine.report.figures import samples
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import METRICS, capital, score, sentence

CURVE_TITLES = {"km": "Survival by predicted risk", "roc": "ROC curve", "scatter": "Observed against predicted"}
CURVE_CAPTIONS = {
    "km": "Kaplan-Meier curves of the samples below and above the median score (that of their stratum, if any).",
    "roc": "The further the curve lies above the diagonal, the better the score tells cases from controls.",
    "scatter": "Each point is a sample. The penalty pulls predictions towards the mean, off the line of equality.",
}


def drawable(curves: Stored) -> bool:
    return bool(curves.meta.get("kind")) and len(curves.table) > 0


def curve_figure(name: str, subject: str, curves: Stored, remarks: Sequence[str] = ()) -> CaptionedFigure:
    meta = curves.meta
    words = [CURVE_CAPTIONS[meta["kind"]], f"{capital(METRICS[meta['metric']])} {score(meta['value'])}."]
    caption = " ".join([*words, *remarks, *map(sentence, curves.notes)])
    return captioned(name, f"{CURVE_TITLES[meta['kind']]}: {subject}", caption, samples.prediction_figure(curves))
