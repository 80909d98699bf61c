"""Each result of the five sources, with the claims that cover it or the reason that none does.

A result that the source does not number is named by its place and subject. A claim covers the
result as its status says: many prove the algebra and lean on a cited theorem for the rest.
"""

from snell_spec._coverage import battauz_pratelli, broadie_detemple, jeunesse_jourdain, slides, wu
from snell_spec._coverage.entry import Entry

COVERAGE: tuple[Entry, ...] = (
    *broadie_detemple.ENTRIES,
    *wu.ENTRIES,
    *slides.ENTRIES,
    *jeunesse_jourdain.ENTRIES,
    *battauz_pratelli.ENTRIES,
)
