"""What is shown on standard error while the user waits."""

from typing import Any

from tqdm.auto import tqdm

_QUIET_SECONDS = 2.0  # a bar for anything shorter would only flicker


def progress_bar(progress: bool | None, total: int, unit: str, **options: Any) -> Any:
    """By default it shows only in a terminal or notebook, and after a while. ``progress`` forces it on or off."""
    hidden = None if progress is None else not progress
    delay = 0.0 if progress else _QUIET_SECONDS
    return tqdm(total=total, unit=unit, disable=hidden, delay=delay, leave=False, miniters=0, **options)
