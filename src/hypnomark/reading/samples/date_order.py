"""Decide whether a file's dates give the day or the month first."""

from collections.abc import Callable, Collection

from hypnomark.errors import InputError
from hypnomark.reading.samples.moments import DATE_ORDERS
from hypnomark.reading.samples.records import SampleFile


def possible_orders(file: SampleFile, asked: str | None) -> list[str]:
    """Return each order in which all of a file's dates exist, or one if they all read the same."""
    cells = {}
    for sample in reversed(file.samples):
        for day in (sample.day, sample.start.day if sample.start else None):
            if day:
                cells[day] = sample.cell
    tried = [asked] if asked else ["dmy", "mdy"]
    invalid = {order: [cells[day] for day in cells if not day.read(order)] for order in tried}
    orders = [order for order in tried if not invalid[order]]
    if not orders:
        causes = ", and ".join(
            f"the date for cell {invalid[order][-1]} does not exist with the {DATE_ORDERS[order]}"
            for order in tried
        )
        raise InputError(
            f"{file.name}: {causes}. Correct the dates, or give --date-order dmy, mdy or ymd."
        )
    agree = all(day.read(orders[0]) == day.read(orders[-1]) for day in cells)
    return orders[:1] if agree else orders


def settled_order(
    file: SampleFile, asked: str | None, placed: Callable[[str], Collection[object]]
) -> tuple[str, list[str]]:
    """Return the order of a file's dates, with a note if the recordings had to settle it.

    `placed` gives the samples that an order puts within recordings, with their places. An order
    holds if it places all that the other does, in the same way.
    """
    orders = possible_orders(file, asked)
    if len(orders) == 1:
        return orders[0], []
    places = {order: set(placed(order)) for order in orders}
    fewer, more = sorted(orders, key=lambda order: len(places[order]))
    if places[fewer] == places[more] and places[more]:
        return more, []
    if places[fewer] < places[more]:
        return more, [f"Its dates are read with the {DATE_ORDERS[more]}, as the recordings fit so."]
    if not places[more]:
        return more, ["Its dates fit no recording, whether the day or the month comes first."]
    raise InputError(
        f"{file.name}: its dates can be read with the day or the month first, and the recordings' "
        "dates do not settle it. Give --date-order dmy or --date-order mdy."
    )
