"""What the rows of a table mean.

`survey` decides once how to read a table, and its `Plan` then turns chunks into contracts.

| stage | modules |
|---|---|
| one cell | `cells`, `numbers`, `dates`, `moments`, `symbols`, `dividends` |
| the header | `names`, `probe`, `sides`, `layout` |
| which rows are contracts | `remarks`, `blocks`, `rows` |
| the survey | `given`, `sample`, `settle`, `origins`, `notes`, `surveying`, and their `recipe` |
| the reading | `terms`, `market`, `batches`, `plan` |
"""

from snell._chain.meaning.plan import Plan
from snell._chain.meaning.surveying import survey

__all__ = ["Plan", "survey"]
