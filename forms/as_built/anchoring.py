"""Tie the struts to each piece of solid material, also where no joint lies in it."""

import numpy as np
from scipy import ndimage

from lattopt.forms.as_built.bricks import Bricks
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Mask

_SHARES = np.linspace(0.15, 0.85, 15)  # of a strut's length: where it may get a further joint


def anchored_in_all(struts: Struts, bricks: Bricks) -> Struts:
    """The same struts, with an anchor in each that runs through a piece which has none.

    A small zone may hang on the struts that graze it. Untied, it would have no stiffness at all.
    """
    labels, count = ndimage.label(bricks.active)
    pieces = labels[bricks.active]
    if not count:
        return struts
    is_tied = np.zeros(count + 1, bool)
    is_tied[0] = True
    is_tied[pieces[bricks.hosts(struts.nodes[struts.anchored])[0]]] = True
    for piece in np.flatnonzero(~is_tied):
        struts = _anchored_in(struts, bricks, pieces == piece)
    return struts


def _anchored_in(struts: Struts, bricks: Bricks, is_in_piece: Mask) -> Struts:
    centres = bricks.centres[is_in_piece]
    reach = struts.lengths / 2 + struts.radii + 2 * bricks.size
    beyond = np.maximum(centres.min(axis=0) - struts.middles, struts.middles - centres.max(axis=0))
    near = struts.select(is_near := beyond.max(axis=1) < reach)
    points = near.along(_SHARES)
    hosts, gaps = (each.reshape(points.shape[:2]) for each in bricks.hosts(points.reshape(-1, 3)))
    gaps = np.where(is_in_piece[hosts], gaps - near.radii[:, None], np.inf)
    if not np.isfinite(gaps).any():
        return struts
    touches = gaps <= max(gaps.min(), 0)  # or else the nearest strut, which a fillet reaches
    is_split = touches.any(axis=1)
    shares = (touches @ _SHARES)[is_split] / touches.sum(axis=1)[is_split]

    rows = np.flatnonzero(is_near)[is_split]
    start, end = struts.nodes[struts.ends[rows].T]
    anchors = len(struts.nodes) + np.arange(len(rows))
    ends = np.vstack([struts.ends, np.column_stack([anchors, struts.ends[rows, 1]])])
    ends[rows, 1] = anchors
    return Struts(
        np.vstack([struts.nodes, start + shares[:, None] * (end - start)]),
        ends,
        np.append(struts.radii, struts.radii[rows]),
        np.append(struts.anchored, np.ones(len(rows), bool)),
    )
