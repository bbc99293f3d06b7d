import pytest

from mfdr_engine.report import wording
from mfdr_engine.report.page import message, prose
from mfdr_engine.report.style import short_label


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (wording.number, 0.099996, "0.100"),
        (wording.number, -12345.6, "\N{MINUS SIGN}12,346"),
        (wording.number, 3.21e-7, "3.2e\N{MINUS SIGN}07"),
        (wording.number, float("inf"), "∞"),
        (wording.number, float("nan"), wording.MISSING),
        (wording.expected, 0.004, "<0.01"),
        (wording.expected, 0.0, "0"),
        (wording.percent, 0.0004, "<0.1%"),
        (wording.percent, 0.0962, "9.6%"),
        (wording.percent, None, wording.MISSING),
        (wording.exact_percent, 0.0025, "0.25%"),
        (wording.ratio, 1.0002, "1.0002"),
        (wording.ratio, 0.8123, "0.812"),
    ],
)
def test_numbers_keep_what_matters(show, value, text):
    assert show(value) == text


def test_a_quoted_setting_becomes_code_and_nothing_else_becomes_markup():
    assert message("<u>x</u>: set `patient: <u>`") == "&lt;u&gt;x&lt;/u&gt;: set <code>patient: &lt;u&gt;</code>."


def test_a_long_id_keeps_the_part_that_tells_it_apart():
    assert short_label("ENSG00000141510.16", 14) == "ENSG…141510.16"


def test_lists_read_as_prose():
    assert [wording.listing("abcd"[:n], limit=3) for n in range(5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b, c and 1 more",
    ]


def test_a_hyphenated_name_stays_whole_and_stays_text():
    assert prose("cross-validated <b> HLA-DRA, <i>-A-1") == (
        'cross-validated &lt;b&gt; <span class="id">HLA-DRA,</span> <span class="id">&lt;i&gt;-A-1</span>'
    )
