"""Propose scenarios that follow the decision, from the way in which its peaks move."""

import numpy as np

from exotic_minmax._proof.global_master import Policy
from exotic_minmax._search.separation import Candidate, Separation

_FLAT = 1e-9  # of the largest curvature; along such a direction a peak need not move


def policies_at(separation: Separation, candidate: Candidate) -> list[Policy]:
    """For the highest peak of each function: dy/dx = -inv(f_yy) f_yx, where y is inside its bounds."""
    instance, x, found = separation.instance, candidate.x, []
    for function, peak in separation.moving_peaks(candidate):
        if peak is not candidate.peaks[function][0] or (function and peak.value <= 0):
            continue
        region, piece = peak.search.component.region, separation.pieces[function][peak.piece]
        inside = np.flatnonzero((region.lower < peak.y) & (peak.y < region.upper))
        tape = instance.graph.tape(piece, np.concatenate([instance.X.places, region.places[inside]]))
        bends = tape.hessian(np.concatenate([x, peak.y]))[len(x) :]
        if np.isfinite(bends).all() and bends[:, len(x) :].any():
            slopes = np.zeros((region.size, len(x)))
            slopes[inside] = -np.linalg.pinv(bends[:, len(x) :], _FLAT) @ bends[:, : len(x)]
            if slopes.any() and np.isfinite(offset := peak.y - slopes @ x).all():
                found.append(Policy(separation.master_function(function, peak), offset, slopes))
    return found
