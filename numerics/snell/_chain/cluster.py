"""An existing Dask cluster as the place where tasks run."""

import importlib.util
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from snell._chain.tasks import Pool
from snell._errors import InputError

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """Connect to a scheduler. Tasks carry their data, so those of a lost worker run again."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: pip install '.[dask]' in Snell's folder"
        ) from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise InputError(f"the Dask cluster at {address} has no workers") from None
        found = client.run(lambda: importlib.util.find_spec("snell") is not None, on_error="return")
        if False in found.values():
            raise InputError(f"Snell is not installed on every worker of {address}")
        try:
            yield Pool(client.get_executor(pure=False), 2 * sum(client.nthreads().values()))
        except (distributed.KilledWorker, CancelledError) as error:
            raise OSError(f"the Dask cluster at {address} failed: {error}") from None
