"""Three teammates, who cannot correlate their four actions each, against an opponent with six actions."""

import numpy as np

import exotic_minmax as em

PAYOFF = np.random.default_rng(11).uniform(0, 1, (4, 4, 4, 6))


def f(team, opponent):
    return np.einsum("ijkl,i,j,k,l->", PAYOFF, *team, opponent)


X = em.Product(em.Simplex(4), em.Simplex(4), em.Simplex(4))
problem = em.Problem(f, X, em.Simplex(6), maximize=True)
