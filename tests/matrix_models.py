"""Functions of matrices as graphs."""

import exotic_minmax as em
from exotic_minmax._model.model import build_model


def traced(function, lower, upper):
    """The graph and the node of a function of one vector on a box."""
    model = build_model(em.Box(lower, upper), em.Box(0, 1), lambda x, y: function(x))
    assert model.objective is not None, model.untraced_because
    return model.graph, model.objective
