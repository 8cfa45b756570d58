"""What several benchmarks measure in the same way: which items keep their cluster, and the peak memory."""

import re
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix


def matched(labels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Mark the items that are in corresponding clusters of two labellings. (n,), (n,) -> (n,) bool

    Clusters correspond one to one, so that the most items agree. The items of a spare cluster do not.
    """
    labels, others = (np.unique(each, return_inverse=True)[1] for each in (labels, others))
    match = np.full(labels.max() + 1, -1)
    ours, theirs = linear_sum_assignment(contingency_matrix(labels, others), maximize=True)
    match[ours] = theirs
    return match[labels] == others


def peak_bytes(pid: int | None = None) -> float:
    """The most memory that this process, or another, has held. NaN where the system does not say.

    Linux says it of any process, macOS only of this one, and Windows of none.
    """
    if sys.platform == "darwin" and pid is None:
        import resource  # Windows lacks it

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would count the peak of the parent from which the process was started.
    status = Path("/proc", str(pid or "self"), "status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return 1024 * float(found[1] if found else "nan")
