"""Whether rows with the same settings are repeats, to be added up, or are of several samples."""

from photonet.files.count_columns import is_time
from photonet.files.layout import Table, brief
from photonet.files.quantities import has_word, is_number

_REPEAT = r"rep(?:eat|etition)?s?|run|trial|iter(?:ation)?|cycle|round|pass|block|scan|date|stamp"
_REPEAT += r"|timestamp|measurement|shot"


def require_one_sample(table: Table, unused: list[int], labels: list[str]) -> None:
    """Refuse a table that an unused column divides into several, and name any other repeats."""
    if len(set(labels)) == len(labels):
        return
    for column in unused:
        name = table.names[column]
        if not (has_word(name, _REPEAT) or is_time(name)) and (
            samples := _samples(table, column, labels)
        ):
            listed = brief(f'"{sample:.40}"' for sample in samples)
            raise table.sheet.fault(
                table.header,
                f"{table.listing([column])} divides the rows into {listed}, which have the same "
                "settings, so these may be different samples. Keep the rows of one. To add them "
                'up, name the column "repeat".',
            )
    table.remark(
        f"its {len(labels)} rows are added up, as repeats of one measurement."
        if len(set(labels)) == 1
        else "rows with the same settings are added up, as repeats of one measurement."
    )


def _samples(table: Table, column: int, labels: list[str]) -> list[str]:
    """The values of a column, if each has a table of its own."""
    cells = [row.cell(column) for row in table.rows]
    settings: dict[str, set[str]] = {}
    sample = ""
    for cell, label in zip(cells, labels, strict=True):
        # A merged cell is written once, beside the first of its rows.
        sample = cell or sample
        settings.setdefault(sample, set()).add(label)
    if not cells[0] or len(settings) < 2:
        return []
    whole = set(labels)
    if any(map(is_number, settings)):
        # Any reading beside the counts differs between repeats. A sample's number is on every row.
        divides = len(whole) > 1 and all(own == whole for own in settings.values())
    else:
        overlap = sum(map(len, settings.values())) > len(whole)
        divides = overlap and all(len(own) >= min(len(whole), 3) for own in settings.values())
    return list(settings) if divides else []
