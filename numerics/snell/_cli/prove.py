"""The ``prove`` command. It loads SymPy, so it imports it only when run."""

import json
from collections import Counter
from typing import Annotated, NoReturn

import typer


def prove(
    as_json: Annotated[bool, typer.Option("--json", help="Print a list of objects.")] = False,
) -> None:
    """Decide every claim in the spec. Exit 1 if one is undecided or not as declared."""
    from snell_proofs import decide_all
    from snell_spec import SpecError, load

    try:
        verdicts = decide_all(load())
    except SpecError as error:
        _stop(error, 2)
    if as_json:
        records = [
            {
                "id": verdict.claim.id,
                "status": verdict.status,
                "source": verdict.claim.source,
                "declared": verdict.claim.status,
                "uses": verdict.claim.uses,
                "steps": verdict.steps,
            }
            for verdict in verdicts
        ]
        typer.echo(json.dumps(records, indent=2))
    else:
        width = max(len(verdict.claim.id) for verdict in verdicts)
        for verdict in verdicts:
            typer.echo(f"{verdict.status:9}  {verdict.claim.id:{width}}  {verdict.claim.source}")
    failures = [verdict for verdict in verdicts if not verdict.as_declared]
    for verdict in failures:
        claim, reason = verdict.claim, "; ".join(verdict.steps)
        typer.echo(f"{claim.id} is {verdict.status}, not {claim.status}: {reason}", err=True)
    counts = Counter(verdict.status for verdict in verdicts)
    tally = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    typer.echo(f"{len(verdicts)} claims: {tally}; {len(failures)} not as declared", err=True)
    if failures:
        raise typer.Exit(1)


def _stop(reason: object, code: int) -> NoReturn:
    typer.echo(f"error: {reason}", err=True)
    raise typer.Exit(code)
