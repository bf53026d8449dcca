"""How far a decision is from the equations of for_all that were met by matching coefficients."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.mint import at_most


def residual_bound(instance: Instance, residuals: list[int], x: Floats) -> Bound:
    """On the largest of them, over the box around Y."""
    box = np.concatenate([x, instance.Y.lower]), np.concatenate([x, instance.Y.upper])
    most = 0.0
    for node in residuals:
        tape = instance.graph.tape(node)
        size = tape.enclosure(*box)[1]
        most = max(most, size if tape.defined and size >= 0 else math.inf)
    return at_most(most, instance.Y.basis)
