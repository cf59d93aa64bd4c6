"""The measurements as Markdown, with a column for each instruction set."""

from collections.abc import Iterable, Mapping, Sequence

from benchmarks.measurement import Measurement, Ratio

Runs = Mapping[str, Sequence[Measurement]]


def ratios(runs: Runs) -> str:
    rows = []
    for same_work in zip(*runs.values(), strict=True):
        work = same_work[0].work
        for same_ratio in zip(*(measurement.ratios for measurement in same_work), strict=True):
            rows.append((work, same_ratio[0].what, *(_number(ratio.value) for ratio in same_ratio), _aim(same_ratio)))
            work = ""
    return _table(("work", "ratio", *runs, "aim"), rows)


def times(runs: Runs) -> str:
    rows = []
    for same_work in zip(*runs.values(), strict=True):
        first = same_work[0]
        work = f"{first.work}, in {first.unit}"
        for name in sorted(first.times, key=first.times.get):
            rows.append((work, name, *(_number(measurement.times[name]) for measurement in same_work)))
            work = ""
    return _table(("work", "by", *runs), rows)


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
