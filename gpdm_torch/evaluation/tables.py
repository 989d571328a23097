"""Tables of results in Markdown."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

Record = Mapping[str, Any]


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header, padded so that it also reads in a terminal."""
    cells = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    lines = [cells[0], ["-" * width for width in widths], *cells[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def matching(records: Iterable[Record], where: Record | None) -> list[Record]:
    """The records that have every value in `where`. An absent key counts as None."""
    return [record for record in records if all(record.get(key) == value for key, value in (where or {}).items())]


def pivot(
    records: Sequence[Record],
    rows: str,
    metric: str | Sequence[str],
    columns: str | None = None,
    where: Record | None = None,
    spread: str | None = None,
    average: bool = False,
    digits: int = 2,
    published: Mapping[Any, Sequence[float | None]] | None = None,
    planned: Sequence[Any] = (),
) -> str:
    """The mean of `metric` for each value of `rows` and `columns`. Without `columns`, each metric is a column.

    `spread` names the key, such as the seed, over which to give a standard deviation. `published` holds a paper's
    figures for each row, in the order of the columns, and they are printed in brackets. `planned` lists columns
    that keep their place without any results, so that those figures stay under the right headers.
    """
    kept = matching(records, where)
    metrics = [metric] if isinstance(metric, str) else list(metric)
    cells = [(r[rows], r[columns] if columns else m, r, r.get(m)) for r in kept for m in metrics]
    headers = list(dict.fromkeys([*planned, *(column for _, column, _, _ in cells)]))
    table = [[rows, *map(str, headers), *(["mean"] if average else [])]]
    for row in dict.fromkeys(row for row, _, _, _ in cells):
        groups = [[(r, v) for a, b, r, v in cells if (a, b) == (row, header) and v is not None] for header in headers]
        ours = [_summarise(group, spread, digits) for group in groups]
        theirs = [*(published or {}).get(row, []), *[None] * len(headers)][: len(headers)]
        if average:
            ours.append(f"{fmean(fmean(v for _, v in group) for group in groups):.{digits}f}" if all(groups) else "–")
            theirs.append(None if None in theirs else fmean(figure or 0.0 for figure in theirs))
        table.append(
            [str(row), *(a if b is None else f"{a} ({b:.{digits}f})" for a, b in zip(ours, theirs, strict=True))]
        )
    return markdown(table)


def _summarise(group: Sequence[tuple[Record, float]], spread: str | None, digits: int) -> str:
    if not group:
        return "–"
    text = f"{fmean(value for _, value in group):.{digits}f}"
    repeats = {record.get(spread) for record, _ in group} if spread else set()
    if spread and len(repeats) > 1:
        text += f" ± {stdev(fmean(v for r, v in group if r.get(spread) == repeat) for repeat in repeats):.{digits}f}"
    return text
