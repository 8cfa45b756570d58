"""Place the labels of points so that none covers another, or a point."""

import numpy as np

RINGS = (1, 2.2, 3.6, 5.2, 7, 9, 12)  # how far a label may stand from its point, in halves of its height
DIRECTIONS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])


def place_labels(anchors: np.ndarray, sizes: np.ndarray, dots: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Each label's centre at the nearest free spot inside ``frame``, or NaN if there is none.

    All are in one unit: ``anchors`` (l, 2), the labels' ``sizes`` (l, 2), the ``dots`` (n, 2) to keep clear
    of, and the width and height of the frame (2,). -> (l, 2)
    """
    ways = np.column_stack([np.cos(DIRECTIONS), np.sin(DIRECTIONS)])
    centres, halves = dots, np.full(dots.shape, sizes[:, 1].max(initial=0) / 4)
    places = np.full(anchors.shape, np.nan)
    for label, (anchor, half) in enumerate(zip(anchors, sizes / 2, strict=True)):
        # The label's near edge, and not its centre, lies on the ring.
        spots = np.vstack(
            [anchor + ways * ring * half[1] + (1.5 * ways).clip(-1, 1) * half for ring in RINGS]
        )
        free = ((spots >= half) & (spots <= frame - half)).all(1)
        free &= (np.abs(spots[:, None] - centres) >= half + halves).any(2).all(1)
        if free.any():
            places[label] = spots[free.argmax()]
            centres, halves = np.vstack([centres, places[label]]), np.vstack([halves, half])
    return places
