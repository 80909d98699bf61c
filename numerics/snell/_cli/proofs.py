"""The ``prove`` and ``generate`` commands. They load SymPy, so they import it only when run."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, NoReturn

import typer

FORMULAS = Path(__file__).resolve().parent.parent / "formulas"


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


def generate(
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 if a file is out of date.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Use this directory instead of snell/formulas."),
    ] = None,
) -> None:
    """Prove the spec, then write its formulas as NumPy, scalar and mpmath code."""
    import snell_proofs
    from snell_spec import SpecError, load

    root = FORMULAS if out is None else out
    action = snell_proofs.differences if check else snell_proofs.write
    try:
        if root.exists() and not root.is_dir():
            raise NotADirectoryError(f"{root} is not a directory")
        files = snell_proofs.generate(load())
        found = action(files, root, owned=root.resolve() == FORMULAS)
    except snell_proofs.UnprovedError as error:
        _stop(f"nothing was generated: {error}. Run `snell prove` for the reasons", 1)
    except (SpecError, OSError) as error:
        _stop(error, 2)
    for name, state in found.items():
        typer.echo(f"{state if check else 'wrote' if name in files else 'removed'}: {root / name}")
    if check and found:
        _stop("the generated code is out of date; run `snell generate`", 1)
    typer.echo(f"{len(files)} generated files are up to date", err=True)


def _stop(reason: object, code: int) -> NoReturn:
    typer.echo(f"error: {reason}", err=True)
    raise typer.Exit(code)
