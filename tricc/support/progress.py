"""Progress bars: on standard error, in a terminal only, and only once the work has proved long."""

from tqdm import tqdm


def progress_bar(what: str, *, total: int | None = None, unit: str = "sweep", show: bool = True) -> tqdm:
    """Open a bar; use it as a context manager and call ``update()`` once a step."""
    return tqdm(desc=what, total=total, unit=f" {unit}", delay=1, leave=False, disable=None if show else True)
