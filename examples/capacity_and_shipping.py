"""Buy capacity at two plants now, and ship to three markets once their demand is known."""

import numpy as np

import exotic_minmax as em

BUILD, FREIGHT = np.array([3.0, 2.0]), np.array([[1.0, 4.0, 6.0], [5.0, 3.0, 2.0]])
DEMAND, SURGE = np.array([4.0, 3.0, 5.0]), 2.0


def cost(capacity, surge, flow):
    return BUILD @ capacity + np.sum(FREIGHT * flow)


def feasible(capacity, surge, flow):
    return [flow.sum(axis=1) <= capacity, flow.sum(axis=0) >= DEMAND + SURGE * surge]


capacities, flows = em.Box(0, 20, size=2), em.Box(0, np.inf, size=(2, 3))
surges = em.Box(0, 1, size=3).where(lambda surge: surge.sum() <= 1.5)  # not all markets at once

fixed = em.minimax(cost, capacities, surges, for_all=feasible, recourse=flows, rule=0)
affine = em.minimax(cost, capacities, surges, for_all=feasible, recourse=flows, rule=1)
print(f"Flows fixed in advance cost at most  {fixed.upper:.2f}.")
print(f"Flows affine in the surge cost       {affine.upper:.2f}, with capacities {affine.x.round(2)}.")
print(f"No way to ship costs less than       {affine.details['any_rule']:.2f}.")
print(f"If the last market surges, ship\n{affine.recourse([0, 0, 1]).round(2) + 0}")
