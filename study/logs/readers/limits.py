"""The size beyond which a log is refused, before it can exhaust the memory."""

import math

from study.errors import InputError
from study.logs.settings import ReadOptions

MAX_COLUMNS = 4096


def check_size(size: float, what: str, options: ReadOptions, share: float = 1.0) -> None:
    """Refuse `size` bytes if that is more than `share` of the limit."""
    limit = share * options.max_gigabytes
    if size > limit * 1e9:
        raise InputError(
            f"{what} {size / 1e9:.3g} GB, over the limit of {limit:.3g} GB; split the log or, "
            f"given the memory, set bench.read.max_gigabytes={math.ceil(size / share / 1e9)}"
        )


def check_values(count: int, options: ReadOptions) -> None:
    check_size(8 * count, "the values would take", options)


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{count:,} columns are more than the limit of {MAX_COLUMNS:,}; "
            "each channel must be a column, and each sample a row"
        )
