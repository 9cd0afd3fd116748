"""``--dry-run``: what a batch would do."""

from collections import Counter

from ..batch import Input, Schedule, image_name
from ._wording import worded

_VERBS = {"skip": "finished", "conflict": "fail", "refused": "fail"}


def _files_of(source: Input) -> str:
    """What is read with an input's own file."""
    if source.is_paired:
        partners = [f"with {path}" for _, path in source.partners]
        return f" ({', '.join([*(f'{n}: {path.name}' for n, path in source.channels), *partners])})"
    return f" ({len(source.members)} files)" * (len(source.members) > 1)


def show_schedule(schedule: Schedule) -> int:
    """Print a line for each image. Gives the exit status that a run would have at best."""
    counts = Counter[str]()
    for task, outlook in zip(schedule.tasks, schedule.outlooks(rehearses=True), strict=True):
        verb = _VERBS.get(outlook.action, outlook.action)
        counts[verb] += 1
        name = image_name(outlook.source, outlook.series) + _files_of(task.source)
        table = schedule.work.table_of(outlook.target)
        target = f"{outlook.target}, {table.name}" if table else outlook.target
        print(
            f"{verb:<9}{name} -> {target}" + f": {worded(outlook.message)}" * bool(outlook.message)
        )
    for text in schedule.passed_over:
        print(worded(text))
    finished, failing = counts.pop("finished", 0), counts.pop("fail", 0)
    print(
        f"Dry run: {counts.total()} to do, {finished} already finished, {failing} would fail. "
        "Nothing was written."
    )
    return int(failing > 0)
