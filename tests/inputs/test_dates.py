"""Survival from dates, and dates where a number is expected."""

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.errors import InputError

DAYS = np.arange(24) * 37 + 11
STARTS = pd.date_range("2014-12-03", periods=24, freq="19D")
ENDS = STARTS + pd.to_timedelta(DAYS, "D")
FROM_TO = {"time": {"from": "start", "to": "end"}}
AS_TEXT = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y",
    "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%m/%d/%Y %I:%M %p",
]  # fmt: skip
AS_NUMBERS = {
    "excel": lambda dates: (dates - pd.Timestamp("1899-12-30")).days,
    "packed": lambda dates: dates.strftime("%Y%m%d"),
    "seconds": lambda dates: (dates - pd.Timestamp(0)).days * 86_400,
    "milliseconds": lambda dates: (dates - pd.Timestamp(0)).days * 86_400_000,
}


def with_dates(study, form, starts=STARTS, ends=ENDS):
    write = AS_NUMBERS.get(form, lambda dates: dates.strftime(form))
    study.clinical["start"], study.clinical["end"] = write(starts), write(ends)
    return study


@pytest.mark.parametrize("form", [*AS_TEXT, *AS_NUMBERS])
def test_days_between_dates(study, form):
    cohort = with_dates(study, form).survival(FROM_TO)
    np.testing.assert_array_equal(cohort.y, np.column_stack([DAYS, study.clinical["status"]]))
    assert not study.noted(cohort, "warning")


def test_day_and_month_are_never_guessed(study):
    starts = pd.DatetimeIndex([f"2015-{1 + i % 12}-{1 + i // 2}" for i in range(24)])
    ends = pd.DatetimeIndex([f"2017-{1 + i // 3}-{12 - i % 5}" for i in range(24)])
    for form, order in (("%d/%m/%Y", "day_first"), ("%m/%d/%Y", "month_first")):
        with pytest.raises(InputError, match="date_order"):
            with_dates(study, form, starts, ends).survival(FROM_TO)
        assert list(study.survival(FROM_TO | {"date_order": order}).y[:, 0]) == list((ends - starts).days)


@pytest.mark.parametrize(
    ("form", "cell", "complaint"),
    [
        ("%d/%m/%Y", "12/31/2019", "day first and dates with the month first"),
        ("%Y-%m-%d", "2019-02-30", "whole dates, but has '2019-02-30' for sample '01005'"),
        ("%Y-%m-%d", "2019-02", "whole dates"),
        ("%Y-%m-%d", "43500", "whole dates"),
        ("%Y-%m-%d", "2001-01-01", "a date before the start: '2001-01-01'"),
        ("%Y%m%d", "20191301", "whole dates"),
        ("%Y", "2019", "whole dates"),
    ],
)
def test_bad_dates(study, form, cell, complaint):
    with_dates(study, form).clinical.loc[study.ids[0], "end"] = cell
    with pytest.raises(InputError, match=complaint):
        study.survival(FROM_TO)


def test_dates_that_a_spreadsheet_half_swapped(study):
    with_dates(study, "%d/%m/%Y")
    for name, dates in (("start", STARTS), ("end", ENDS)):
        study.clinical[name] = study.clinical[name].where(dates.day > 12, dates.strftime("%Y-%d-%m"))
    with pytest.raises(InputError, match="swapped day and month"):
        study.survival(FROM_TO)


def test_several_end_dates_and_an_entry(study):
    table, had_event = with_dates(study, "%Y-%m-%d").clinical, study.clinical["status"] == 1
    relapsed = had_event & (np.arange(24) % 2 == 0)
    table["relapse"] = table["end"].where(relapsed)
    table["death"] = table["end"].where(had_event).mask(relapsed, "2030-01-01")
    table["contact"] = table["end"].mask(had_event, "2031-01-01")
    table["enrolled"] = (STARTS + pd.Timedelta(days=5)).strftime("%Y-%m-%d")
    cohort = study.survival({"time": {"from": "start", "to": ["relapse", "death", "contact"]}, "entry": "enrolled"})
    assert list(cohort.y[:, 0]) == list(DAYS) and set(cohort.entry) == {5}
    with pytest.raises(InputError, match=r"to: \[death, contact\]"):
        study.survival({"time": {"from": "start", "to": "death"}})


@pytest.mark.parametrize("form", [*AS_TEXT[::3], "%b %Y", "%Y-%m"])
def test_a_written_date_is_no_time(study, form):
    with pytest.raises(InputError, match=r"holds dates.*from: START_COLUMN"):
        with_dates(study, form).survival({"time": "end"})


@pytest.mark.parametrize("form", [*AS_NUMBERS, "%Y", "%Y%m", "%y%m%d", "%d%m%Y"])
def test_a_date_stored_as_a_number_gets_a_warning(study, form):
    with_dates(study, form)
    for cohort in (study.survival({"time": "end"}), study.survival(covariates=["end"])):
        assert "'end' looks like dates" in study.noted(cohort, "warning")
    assert not study.noted(study.survival(covariates=[{"column": "end", "type": "numeric"}]), "warning")


@pytest.mark.parametrize("times", [16_000 + DAYS, 736_000 + DAYS, [42_005, *DAYS[1:]]])
def test_other_counts_of_days_get_a_warning_as_times(study, times):
    study.clinical["months"] = times
    assert "date" in study.noted(study.survival(), "warning")


@pytest.mark.parametrize("form", AS_NUMBERS)
def test_dates_stored_as_numbers_are_no_entry_and_time(study, form):
    with pytest.raises(InputError, match=r"look like dates.*time: \{from: start, to: end\}"):
        with_dates(study, form).survival({"time": "end", "entry": "start"})


def test_age_in_days_is_a_time_scale(study):
    study.clinical["age_in"], study.clinical["age_out"] = 30_000 + DAYS, 30_000 + 2 * DAYS
    assert not study.noted(study.survival({"time": "age_out", "entry": "age_in"}), "warning")


@pytest.mark.parametrize(
    ("column", "cell", "warning", "is_kept"),
    [
        ("start", "1900-01-01", "unknown date", False),
        ("start", "1970-01-01", "unknown date", False),
        ("end", "1899-12-30", "unknown date", False),
        ("end", "2099-12-31", "unknown date", False),
        ("end", "2116-03-04", "in the future", True),
        ("start", "1975-03-04", "from all its other dates", True),
        ("start", "1885-03-04", "longer than anyone lives", True),
    ],
)
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_a_date_that_cannot_be_true_is_named(study, form, column, cell, warning, is_kept):
    with_dates(study, form).clinical.loc[study.ids[0], column] = pd.Timestamp(cell).strftime(form)
    cohort = study.survival(FROM_TO)
    assert any(warning in line and "'01005'" in line for line in study.noted(cohort, "warning").splitlines())
    assert len(cohort.samples) == 23 + is_kept and list(cohort.outcome.time[-23:]) == list(DAYS[1:])


def test_a_birthday_may_be_the_first_of_1970(study):
    births = pd.date_range("1958-01-01", periods=24, freq="YS")
    cohort = with_dates(study, "%Y-%m-%d", births).survival(FROM_TO)
    assert len(cohort.samples) == 24 and not study.noted(cohort, "warning")


def test_a_follow_up_longer_than_a_life(study):
    study.clinical["years"] = study.clinical["months"] * 30
    assert "longer than anyone lives" in study.noted(study.survival({"time": "years"}), "warning")


@pytest.mark.parametrize(
    "zone", ["Europe/London", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "Pacific/Auckland"]
)
def test_local_midnights_that_were_stored_in_utc(study, zone):
    study.clinical["start"], study.clinical["end"] = STARTS.date, ENDS.tz_localize(zone).tz_convert("UTC")
    assert list(study.survival(FROM_TO, clinical=study.save(study.clinical.to_parquet())).outcome.time) == list(DAYS)


@pytest.mark.parametrize(
    "outcome",
    [
        {"time": {"from": "start", "to": ["death", "contact"]}},
        {"time": {"from": "start", "to": "contact"}},
        {"time": "days", "events": "*"},
        {"time": ["days_to_death", "days"], "event": "days_to_death"},
    ],
)
def test_a_death_shown_only_by_its_date(study, outcome):
    table, died = with_dates(study, "%Y-%m-%d").clinical, study.clinical["status"] == 1
    table["days"], table["contact"] = DAYS, table["end"].mask(died, table["start"])
    table["death"], table["days_to_death"] = table["end"].where(died), table["days"].where(died).astype(object)
    table.loc[study.ids[2], ["death", "days_to_death"]] = "unknown"
    cohort = study.survival({"event": "death"} | outcome)
    np.testing.assert_array_equal(cohort.y, table[["days", "status"]].drop(study.ids[2]))


def test_an_age_in_days_and_a_named_year_are_meant_as_numbers(study):
    study.clinical["year_of_diagnosis"] = STARTS.year
    study.clinical["age"] *= 365
    assert not study.noted(study.survival(covariates=["age", "year_of_diagnosis"]), "warning")
