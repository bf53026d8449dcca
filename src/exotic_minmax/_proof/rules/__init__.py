"""Structure rules. Each says whether it applies, bounds a simpler problem, and maps the answer back."""

from exotic_minmax._proof.maximum import Rule
from exotic_minmax._proof.rules.blocks import independent_blocks
from exotic_minmax._proof.rules.branch import branch_and_bound
from exotic_minmax._proof.rules.concave import concave, quadratic_on_ball
from exotic_minmax._proof.rules.finite import finite_set, simplex_vertices
from exotic_minmax._proof.rules.linear_forms import linear_forms
from exotic_minmax._proof.rules.outer import constant, outer_maximum, outer_monotone
from exotic_minmax._proof.rules.shared_term import shared_term
from exotic_minmax._proof.rules.waves import wave_sums

RULES: list[Rule] = [
    constant,
    outer_maximum,
    wave_sums,
    outer_monotone,
    independent_blocks,
    finite_set,
    simplex_vertices,
    linear_forms,
    shared_term,
    concave,
    quadratic_on_ball,
    branch_and_bound,
]
