"""The map from the sources' results to claims is whole, and points at claims that exist."""

import re

import pytest

from snell_spec import load
from snell_spec._coverage import COVERAGE

CLAIMS = load().claims

# Counted in the sources. The slides of Jeunesse and Jourdain number nothing.
NUMBERED = {
    "Broadie and Detemple 1996": {
        "Theorem": "1.2.2 1.3.1 1.3.2 1.3.4 1.3.7 1.4.5 1.5.1 1.5.3 1.5.4 1.5.9 1.5.12 1.5.13",
        "Proposition": "1.2.6 1.4.1 1.4.3 1.4.4 1.4.7",
        "Corollary": "1.2.7 1.2.8 1.2.9 1.2.10 1.3.6 1.4.6 1.5.5",
        "Lemma": "1.3.5 1.5.11",
        "Remark": "1.2.1 1.2.3 1.3.3 1.5.6 1.5.7",
    },
    "Wu, American Options (lecture notes)": {"Proposition": "8"},
    "American Options - with Dividends (slides)": {"Lemma": "1 2", "Proposition": "1"},
    "Jeunesse and Jourdain 2012": {},
    "Battauz and Pratelli 2004": {
        "Theorem": "1",
        "Corollary": "1",
        "Proposition": "1 2 3 4 5 6",
        "Remark": "1 2",
    },
}


def named_results(text):
    return set(re.findall(r"(Theorem|Proposition|Corollary|Lemma|Remark) (\d+(?:\.\d+)*)", text))


def numbered(source):
    return {(kind, n) for kind, numbers in NUMBERED[source].items() for n in numbers.split()}


def test_every_identifier_is_a_claim():
    assert {name for entry in COVERAGE for name in entry.claims} - set(CLAIMS) == set()


def test_every_entry_has_claims_or_a_note():
    assert [entry for entry in COVERAGE if not (entry.claims or entry.note.strip())] == []


def test_each_result_is_listed_once_under_a_source():
    assert len({(entry.source, entry.result) for entry in COVERAGE}) == len(COVERAGE)
    assert {entry.source for entry in COVERAGE} == set(NUMBERED)


@pytest.mark.parametrize("source", NUMBERED)
def test_every_numbered_result_has_an_entry(source):
    listed = " ".join(entry.result for entry in COVERAGE if entry.source == source)
    assert named_results(listed) == numbered(source)


@pytest.mark.parametrize("source", NUMBERED)
def test_claims_cite_only_results_that_the_source_has(source):
    parts = [part for claim in CLAIMS.values() for part in claim.source.split("; ")]
    cited = " ".join(part for part in parts if part.startswith(source))
    assert cited
    assert named_results(cited) <= numbered(source)


def test_every_misprint_has_a_witness_a_proved_correction_and_an_entry():
    covered = {name for entry in COVERAGE for name in entry.claims}
    misprints = [claim for claim in CLAIMS.values() if "corrected by " in claim.source]
    assert misprints
    for claim in misprints:
        assert claim.status == "refuted" and claim.witness, claim.id
        assert CLAIMS[claim.source.rpartition("corrected by ")[2]].status == "proved", claim.id
        assert claim.id in covered
