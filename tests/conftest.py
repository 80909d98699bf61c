"""Hypothesis profiles, and the command line as a fixture.

Property tests are seeded and quick by default. For a long search with fresh seeds, run
``pytest --hypothesis-profile long``.
"""

import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

# What is tested is the compiled kernels, whatever the cache holds.
os.environ.setdefault("SNELL_KERNELS", "compiled")

# No deadline and no check on slowness: a test's first example may compile a kernel.
_untimed = settings(deadline=None, suppress_health_check=[HealthCheck.too_slow], print_blob=True)
settings.register_profile("quick", _untimed, max_examples=150, derandomize=True, database=None)
settings.register_profile("long", _untimed, max_examples=10_000, derandomize=False)
settings.load_profile("quick")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def assert_refused(self, *words):
        """The command gave one line with all of ``words``, nothing else, and exit status 2."""
        assert (self.status, self.out) == (2, "")
        assert self.err.startswith("error: ")
        assert len(self.err.splitlines()) == 1
        for word in words:
            assert word in self.err


@pytest.fixture
def run_snell(capsysbinary):
    """Run the ``snell`` command in this process."""
    from snell._cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = (text.decode("utf-8", "surrogateescape") for text in capsysbinary.readouterr())
        # Whether the kernels announce that they are compiling depends on the cache.
        lines = [line for line in err.splitlines(keepends=True) if "compiling" not in line.lower()]
        return Outcome(status, out, "".join(lines))

    return run
