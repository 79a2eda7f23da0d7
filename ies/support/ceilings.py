"""The largest inputs ies accepts: far above real use, and low enough to refuse a mistake at once."""

from ies.errors import InputError

MAX_STEPS = 500_000
MAX_STEPS_PER_DAY = 2_016
MAX_SCENARIOS = 1_000_000
MAX_UNITS = 10_000
MAX_SIZED_UNITS = 100  # each is a binary of its own in every step
MAX_CURVE_POINTS = 200
MIN_LIFETIME_YEARS = 0.01
MAX_HORIZON_YEARS = 500
MAX_CASE_FILE_DEPTH = 20
MAX_SERIES_STEPS = 20_000_000
MAX_TABLE_VALUES = 250_000_000
MAX_FILE_CELLS = 50_000_000
MAX_FILE_BYTES = 1024**3
MAX_CASE_FILE_BYTES = 16 * 1024**2
MAX_UNPACKED_BYTES = 4 * 1024**3


def check_ceiling(what: str, amount: int, ceiling: int) -> None:
    if amount > ceiling:
        raise InputError(f"{what}: {amount:,} is above the limit of {ceiling:,}")
