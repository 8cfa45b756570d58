"""The typical one of several partitions of the same items."""

from torch import Tensor

from tricc.core.graded_model.mixture import members
from tricc.core.graded_model.proposals import lloyd

ROUNDS = 4


def consensus(partitions: Tensor, k: int) -> Tensor:
    """Labels that agree with the partitions (r, n), all of k clusters, on as many pairs as could be found.

    The partition nearest to the others (their medoid) is improved by k-means, with an item's clusters in all
    of them for its coordinates. -> (n,)
    """
    count, n = partitions.shape
    coordinates = members(partitions, k).view(count * k, n)
    together = (coordinates @ coordinates.T).double().square_().view(count, k, count, k).sum((1, 3))
    medoid = (2 * together.mean(1) - together.diagonal()).argmax(0, keepdim=True)
    return lloyd(coordinates.T[None], partitions[medoid], k, ROUNDS)[0][0]
