"""How much is read at once, and the most that is read at all."""

from snell._errors import InputError

CHUNK_ROWS = 100_000
CHUNK_CELLS = 1_500_000
CHUNK_CHARACTERS = 6_000_000

LONGEST_LINE = 1_000_000
"""In characters. It also bounds a row of text whose cells run over several lines."""
MOST_COLUMNS = 16_384
SHEET_ROWS = 1_048_576
SHEET_CELLS = 50_000_000
SHEET_CELL_LENGTH = 32_767
LARGEST_WORKBOOK = 2_000_000_000
"""In bytes, unpacked."""
LARGEST_JSON = 200_000_000
"""In characters."""
MOST_EXPANSION = 500
FREE_EXPANSION = 100_000_000
"""The bytes that a file may unpack to, however small it is."""


def chunk_rows(width: int) -> int:
    return max(1, min(CHUNK_ROWS, CHUNK_CELLS // max(1, width)))


def check_width(width: int, name: str) -> None:
    if width > MOST_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, and the limit is {MOST_COLUMNS:,}")


def check_expansion(unpacked: int, packed: int, name: str) -> None:
    if unpacked > max(FREE_EXPANSION, MOST_EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to over {MOST_EXPANSION} times its size, which is the limit"
        )
