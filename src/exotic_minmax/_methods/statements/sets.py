"""A set on its own, made ready for use."""

from exotic_minmax._model.model import build_model
from exotic_minmax._model.sets import Box, Set
from exotic_minmax._proof.membership import Domain


def domain_of(values: Set, deadline: float) -> Domain:
    """Its variables start at place 0."""
    model = build_model(values, Box(0, 0), None)
    return Domain(model.graph, model.x_regions, values.size, deadline)
