"""The ``generate`` command. It loads SymPy, so it imports it only when run."""

from pathlib import Path
from typing import Annotated, NoReturn

import typer

FORMULAS = Path(__file__).resolve().parent.parent / "formulas"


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
