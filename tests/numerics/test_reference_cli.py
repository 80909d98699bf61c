"""``snell reference``."""

import json
import sys

import pytest

from snell._reference import plain

PUT = ("reference", "put", "--spot", 100, "--strike", 100, "--rate", "5%", "--vol", "1/4")
PUBLISHED = (*PUT, "--dividend-yield", "5%", "--maturity", 1)  # worth 9.569445298914


def test_prints_the_digits_asked_and_its_progress(run_snell):
    plain.ladder.cache_clear()
    status, out, err = run_snell(*PUBLISHED, "--digits", 7)
    printed = dict(line.split() for line in out.splitlines())
    assert (status, printed["value"]) == (0, "9.569445")
    assert list(printed) == ["value", "error", "critical", "critical_error"]
    assert "boundary to 7 digits" in err


def test_draws_a_bar_on_a_terminal(run_snell, monkeypatch):
    plain.ladder.cache_clear()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, out, err = run_snell(*PUBLISHED, "--digits", 1)
    assert (status, out.split()[1]) == (0, "1e+1")
    assert "100%" in err


def test_json_keeps_digits_in_strings(run_snell):
    """The perpetual put's exponent is -2 r / vol**2 = -8/5, so its critical price is 800/13."""
    status, out, _ = run_snell(*PUT, "--maturity", "inf", "--digits", 30, "--json")
    assert (status, json.loads(out)["critical"]) == (0, "61.5384615384615384615384615385")
    european = run_snell(*PUBLISHED, "--exercise", "european", "--json")
    assert json.loads(european.out)["critical"] is None


def test_warns_of_a_missing_percent_sign(run_snell):
    assert "write 20%" in run_snell(*PUT, "--maturity", "inf", "--vol", 20).err


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (("--digits", 41), "at most 40"),
        (("--digits", "many"), "digits"),
        (("--spot", "abc"), "spot"),
        (("--rate", "-1%", "--dividend-yield", "-5%"), "two exercise boundaries"),
    ],
)
def test_refusals(run_snell, flags, word):
    run_snell(*PUBLISHED, *flags).assert_refused(word)
