"""One run over a table: what its columns mean, and what will be added to them."""

from dataclasses import dataclass
from typing import Self

from snell._chain.columns import Columns
from snell._chain.contracts import Settings
from snell._chain.meaning import Plan, survey
from snell._chain.table import Table


@dataclass(frozen=True)
class Job:
    """All that is settled before the first row is solved. It may travel to another machine."""

    plan: Plan
    columns: Columns
    notes: list[str]

    @classmethod
    def prepare(cls, table: Table, settings: Settings) -> Self:
        plan = survey(table, settings)
        columns = Columns.arrange(plan, next(iter(plan.read(table)), None))
        return cls(plan, columns, [*table.notes, *plan.notes, *columns.notes])
