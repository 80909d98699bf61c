"""Tables of contracts in, the same tables with prices out.

``reading`` cuts a file into chunks of text, ``columns`` says what the header means, ``pricing``
prices a chunk, and ``writing`` writes it. Only one chunk is in memory at a time.
"""

from collections.abc import Callable
from pathlib import Path

from snell._chain.columns import Layout
from snell._chain.pricing import check_settings, price_chunk
from snell._chain.reading import open_table
from snell._chain.summary import Summary
from snell._chain.writing import choose_format, open_output, refuse_overwrite


def price_file(
    source: Path | None,
    target: Path | None,
    *,
    as_json: bool,
    tol: float,
    workers: int | None,
    progress: Callable[[int], object],
) -> Summary:
    """Price the table in ``source`` into ``target``; ``None`` is standard input or output.

    ``progress`` is told the number of rows done after each chunk.
    """
    write = choose_format(target, as_json=as_json)
    with open_table(source) as table:
        refuse_overwrite(table.status, target)
        layout = Layout.from_header(table.header)
        summary = Summary(notes=layout.notes)
        with open_output(target) as stream:
            check_settings(tol=tol, workers=workers)
            with write(stream, layout.output_header) as write_columns:
                for chunk in table.chunks:
                    priced = price_chunk(chunk, layout, tol=tol, workers=workers)
                    write_columns(layout.output_columns(chunk.columns, priced.columns))
                    summary.add(chunk.lines, priced)
                    progress(summary.rows)
    return summary
