"""Keep a spreadsheet from running a cell of a CSV file as a formula."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def escape_formula(cell: object) -> object:
    """Return the cell, with an apostrophe in front if it is text that begins like a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
