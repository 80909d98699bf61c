"""`snell chain`: from a file to a file, a terminal or a plot."""

import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snell._chain.io.table import Table
from snell._chain.io.writer import open_output
from snell._chain.rows.contracts import Contracts
from snell._chain.run.checks import Checks
from snell._chain.run.cluster import cluster
from snell._chain.run.job import Job
from snell._chain.run.pool import answer, threads
from snell._chain.run.report import Screen, Smile, Summary
from snell._chain.run.solver import Answers
from snell._errors import InputError
from snell._output import figures
from snell._output.atomic import check_writable, refuse_overwrite

_PART = "part-0.parquet"
_TYPED = (".parquet", ".pq", ".json", ".xlsx")

_Writer = Callable[[Contracts, Answers], None]


@dataclass(frozen=True)
class Destination:
    """Where the answers go. A path of ``None`` is standard input or output."""

    source: Path | None
    path: Path | None
    as_json: bool
    plot: Path | None

    @property
    def on_screen(self) -> bool:
        return self.path is None and not self.as_json and sys.stdout.isatty()

    def check(self) -> None:
        """Refuse, before any work is done, to write over the input or where one cannot."""
        refuse_overwrite(self.source, self.path)
        if self.path:
            check_writable(self.path / _PART if self.path.is_dir() else self.path)
        if self.plot:
            figures.check(self.plot)
            refuse_overwrite(self.source, self.plot)


def run(
    table: Table,
    options: Mapping[str, Any],
    destination: Destination,
    *,
    tol: float,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int], object],
) -> Summary:
    """Answer for the whole table, saying first on standard error how it is read."""
    job = Job.prepare(table, options)
    summary, smile = Summary(table.unit, Checks(job.schema)), Smile()
    with ExitStack() as stack:
        pool = stack.enter_context(cluster(scheduler) if scheduler else threads(workers))
        write = stack.enter_context(writer(job, destination))
        for note in job.notes:
            print(f"note: {note}", file=sys.stderr)
        job = job.with_carry(table, pool)
        for line in job.implied.lines() if job.implied else ():
            print(line, file=sys.stderr)
        for contracts, answers in answer(job.contracts(table), pool, tol, progress):
            write(contracts, answers)
            summary.add(contracts, answers)
            if destination.plot:
                smile.add(contracts, answers)
        if destination.plot:
            figures.save(picture(job, smile, table.name), destination.plot)
    return summary


def picture(job: Job, smile: Smile, title: str) -> Any:
    """Calls and puts before and after, if a carry was implied; else the smile."""
    if not (job.implied and job.implied.sample):
        return smile.draw(title)
    from snell._chain.carry.plot import before_and_after

    return before_and_after(job.implied, job.implied.sample)


@contextmanager
def writer(job: Job, to: Destination) -> Iterator[_Writer]:
    if to.on_screen:
        yield Screen(sys.stdout, shutil.get_terminal_size().columns, job.schema).show
        return
    with (
        _file_for(to) as path,
        open_output(path, job.header, as_json=to.as_json, source=to.source) as write,
    ):
        as_text = not (to.as_json or (path and path.suffix.lower() in _TYPED))
        yield lambda *solved: write(job.frame(*solved, as_text=as_text))


@contextmanager
def _file_for(to: Destination) -> Iterator[Path | None]:
    """The output file. A folder of Parquet files may be answered by another folder."""
    folder = to.path
    if not (to.source and to.source.is_dir() and folder and (folder.is_dir() or not folder.suffix)):
        yield to.path
    elif folder.exists():
        if not folder.is_dir() or any(each.name != _PART for each in folder.iterdir()):
            raise InputError(f"{folder} is in use: name an empty folder, or a .parquet file")
        yield folder / _PART
    else:
        folder.mkdir()
        try:
            yield folder / _PART
        finally:
            with suppress(OSError):  # It goes only if it is empty, as after a failure.
                folder.rmdir()
