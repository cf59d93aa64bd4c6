"""The measurements as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

from benchmarks.measurement import Measurement, Ratio

Runs = Mapping[str, Sequence[Measurement]]


def ratios(runs: Runs) -> str:
    """With a column for each instruction set, and the times of the first."""
    rows = []
    for same_work in zip(*runs.values(), strict=True):
        first = same_work[0]
        work, times = first.work, "; ".join(f"{name} {_number(x)}" for name, x in first.times.items())
        times = f"{times} {first.unit}"
        rows += [(work, "", *[""] * len(runs), "", times)] * (not first.ratios)
        for same in zip(*(measurement.ratios for measurement in same_work), strict=True):
            rows.append((work, same[0].what, *(_number(ratio.value) for ratio in same), _aim(same), times))
            work = times = ""
    return _table(("work", "ratio", *runs, "aim", "times"), rows)


def grids(runs: Runs) -> str:
    """A table for each unit, with a column for each contender. It has the first instruction set."""
    by_unit: dict[str, list[Measurement]] = {}
    for measurement in next(iter(runs.values())):
        by_unit.setdefault(measurement.unit, []).append(measurement)
    return "\n\n".join(
        _table((unit, *rows[0].times), [(row.work, *map(_number, row.times.values())) for row in rows])
        for unit, rows in by_unit.items()
    )


def _aim(same: Sequence[Ratio]) -> str:
    """It is met only if it is with every instruction set."""
    least, most, values = same[0].at_least, same[0].at_most, [ratio.value for ratio in same]
    if least is not None:
        return f"≥ {least:g}, {'met' if min(values) >= least else '**not met**'}"
    if most is not None:
        return f"≤ {most:g}, {'met' if max(values) <= most else '**not met**'}"
    return ""


def _number(value: float) -> str:
    return f"{value:.2f}" if value < 10 else f"{value:.1f}" if value < 100 else f"{value:.0f}"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))
