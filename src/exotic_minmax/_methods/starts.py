"""The options x0 and y0."""

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.run import Run
from exotic_minmax._proof.instance import Instance


def given_start(run: Run, instance: Instance, name: str) -> Floats | None:
    """The option as a flat vector, which must lie in its set."""
    given = getattr(run.options, name)
    if given is None:
        return None
    layout, domain = (run.problem._x, instance.X) if name == "x0" else (run.problem._y, instance.Y)
    try:
        point = layout.flatten(given)
    except InputError as error:
        raise InputError(f"Option {name}: {error}") from None
    if domain.component_holding(point) is None:
        raise InputError(f"Option {name} is outside its set: {layout.describe(point)}.")
    return point
