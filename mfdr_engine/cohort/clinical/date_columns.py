"""Columns of dates as day numbers. Day and month are never guessed where they could be swapped."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from mfdr_engine.cohort.clinical import dates
from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.date_checks import checked_days
from mfdr_engine.support.names import quote


def day_numbers(columns: list[Column], order: str | None) -> list[np.ndarray]:
    """Days from a shared origin, NaN where there is no date. `order` is the outcome's `date_order`."""
    days, times = _days_and_times(columns, order)
    if (next_day := dates.are_next_day(np.concatenate(times))).any():
        columns[0].source.guess("the dates are local midnights, stored in UTC, and were read by the local day.")
    return checked_days(columns, list(np.array(days) + next_day.reshape(len(columns), -1)))


def _days_and_times(columns: list[Column], order: str | None) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The days as they are written, and the times of day that are given in UTC."""
    filled = [column for column in columns if not column.blank.all()]
    if any(column.holds_dates for column in filled):
        # One file's dates are written in one way, so each of its columns is evidence for the others.
        files = {column.source.name: [one for one in columns if one.source is column.source] for column in columns}
        orders = {name: _date_order(members, order) for name, members in files.items()}
        times = [np.array([dates.time_in_utc(cell) for cell in column.cells]) for column in columns]
        return [_days_from_text(column, orders[column.source.name]) for column in columns], times
    values = [column.numbers("Write every date as 2015-01-31.", none_is_missing=True) for column in columns]
    kind = dates.number_format(np.concatenate(values))
    days = [dates.days_from_numbers(numbers, kind) for numbers in values]
    for column, numbers, found in zip(columns, values, days, strict=True):
        present = ~np.isnan(numbers)
        odd = present if found is None else present & np.isnan(found) & column.samples.kept
        if odd.any() or (present.any() and dates.days_from_numbers(numbers, dates.number_format(numbers)) is None):
            raise column.error(
                f"must hold whole dates, but has {column.example(odd if odd.any() else present)}. Write them as "
                "2015-01-31; or, if it is a length of time already, give it as `time` without `from` and `to`."
            )
    columns[0].source.guess(f"the dates are stored as numbers, and were read as {kind or 'a count of days'}.")
    moments = [numbers if found is None else found for numbers, found in zip(values, days, strict=True)]
    return [np.floor(own) for own in moments], [own - np.floor(own) for own in moments]


def _date_order(columns: list[Column], given: str | None) -> str:
    """The one order that every date fits."""
    cells = {cell: column for column in columns for cell in column.cells}
    found = {cell: options for cell in cells if (options := dates.readings(cell))}
    doubtful = {cell: options for cell, options in found.items() if len(options) < 3 or len({*options.values()}) > 1}
    _refuse_half_converted(found, doubtful, cells)
    if given or not doubtful:
        return given or "year_first"
    possible = [order for order in dates.ORDERS if all(order in options for options in doubtful.values())]
    if not possible:
        raise cells[next(iter(doubtful))].error(
            "has dates with the day first and dates with the month first. Write them all as 2015-01-31."
        )
    for cell, options in doubtful.items():
        if len({options[order] for order in possible}) > 1:
            raise cells[cell].error(
                f"has dates such as {quote(cell)}, which can be read in more than one way. Add `date_order: day_first` "
                "or `date_order: month_first` to the outcome, or write them as 2015-01-31."
            )
    columns[0].source.guess(f"the dates were read with the {possible[0].replace('_', ' ')}, as no other order fits.")
    return possible[0]


def _refuse_half_converted(
    found: Mapping[str, Mapping[str, int]], doubtful: Mapping[str, object], columns: Mapping[str, Column]
) -> None:
    """A spreadsheet set to the other order converts 03/04/2015 wrongly, and leaves 25/04/2015 as text."""
    converted = [cell for cell in found if cell not in doubtful]
    mixed = {columns[cell].name for cell in converted} & {columns[cell].name for cell in doubtful}
    days = [date.fromordinal(found[cell]["day_first"]).day for cell in converted]
    if mixed and max(days) <= 12 and all(len(found[cell]) == 1 for cell in doubtful):
        raise columns[converted[0]].error(
            f"mixes dates such as {quote(converted[0])} and {quote(next(iter(doubtful)))}, as when a spreadsheet has "
            "swapped day and month wherever it could. Check them against the source, and write them all in one way."
        )


def _days_from_text(column: Column, order: str) -> np.ndarray:
    days = np.array([dates.readings(cell).get(order, np.nan) for cell in column.cells], dtype=float)
    if (bad := np.isnan(days) & ~column.blank & column.samples.kept).any():
        raise column.error(
            f"must hold whole dates, but has {column.example(bad)}. Write every date as 2015-01-31, leave "
            "an unknown one empty, and check any `date_order`."
        )
    return days
