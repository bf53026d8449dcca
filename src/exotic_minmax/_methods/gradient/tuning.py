"""Choose step sizes from the curvature of f at a few points. All constants here are empirical."""

from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._methods.gradient.oracle import Oracle
from exotic_minmax._proof.instance import Instance

_POINTS = 5
_DIRECTIONS = 10
_FLAT = 1e-3  # as a share of the largest curvature
_SLOW = 0.1  # GDA's step for x, as a share of that for y, where f has no strong curvature


@dataclass(frozen=True)
class Survey:
    """What the samples show of f."""

    slope: float  # a typical length of the gradient
    lipschitz: float  # L, of the gradient
    convexity: float  # the least curvature in x, as a share of L
    concavity: float  # the least curvature of -f in y, as a share of L

    def regime(self, assume: str | None) -> str:
        """The setting of AGP that suits f best."""
        if max(self.convexity, self.concavity) > _FLAT:
            is_concave = self.concavity >= self.convexity
            return "nonconvex-strongly-concave" if is_concave else "strongly-convex-nonconcave"
        is_convex = assume == "convex" or (assume is None and self.convexity >= -_FLAT)
        return "convex-nonconcave" if is_convex else "nonconvex-concave"

    def step_sizes(self, method: str) -> tuple[float, float]:
        """A player with strong curvature mu steps by 1/(2L). The other's mu/(2L^2) keeps the pair stable."""
        step, strongest = 0.5 / self.lipschitz, max(self.convexity, self.concavity)
        if strongest > _FLAT:
            return (step * strongest, step) if self.concavity >= self.convexity else (step, step * strongest)
        return (step * _SLOW, step) if method == "gda" else (step, step)


def survey(instance: Instance, oracle: Oracle, start: Floats, seed: int) -> Survey:
    nx = instance.nx
    points = np.hstack([instance.X.samples(_POINTS, seed), instance.Y.samples(_POINTS, seed + 1)])
    widths = instance.upper - instance.lower
    if not np.isfinite(widths).all():
        points[0] = start  # the samples cover only a window
    lengths = np.where(np.isfinite(widths), widths, np.maximum(1, np.abs(start)))
    free, of_x = lengths > 0, np.arange(instance.width) < nx
    reach = 1e-4 * lengths[free].min(initial=lengths.max())
    points = np.clip(points, instance.lower + reach * free, instance.upper - reach * free)

    random, slopes, largest, least_x, least_y = np.random.default_rng(seed), [], [], [], []
    for point in points:
        gradient = oracle(point)[1]
        whole, in_x, in_y = (
            _curvatures(oracle, point, gradient, moving, reach, random)
            for moving in (free, free & of_x, free & ~of_x)
        )
        slopes.append(float(np.linalg.norm(gradient)))
        largest.append(np.abs(whole).max())
        least_x.append(in_x.min())
        least_y.append(-in_y.max())
    slope = float(np.median(slopes))
    # Where f is linear, a step should still cross only a component of the sets.
    lipschitz = float(max(*largest, slope / (np.linalg.norm(lengths) or 1))) or 1.0
    return Survey(slope, lipschitz, float(min(least_x)) / lipschitz, float(min(least_y)) / lipschitz)


def _curvatures(
    oracle: Oracle,
    point: Floats,
    gradient: Floats,
    moving: Flags,
    reach: float,
    random: np.random.Generator,
) -> Floats:
    """Estimate the extreme eigenvalues of a block of the Hessian: Lanczos, on differences of gradients."""
    basis, images = np.empty((0, len(point))), []
    direction = random.standard_normal(len(point)) * moving
    for _ in range(min(int(moving.sum()), _DIRECTIONS)):
        before = np.linalg.norm(direction)
        direction = direction - basis.T @ (basis @ direction)
        if not np.linalg.norm(direction) > 1e-6 * before:
            break
        basis = np.vstack([basis, direction / np.linalg.norm(direction)])
        direction = (oracle(point + reach * basis[-1])[1] - gradient) * moving / reach
        images.append(direction)
    block = np.nan_to_num(basis @ np.reshape(images, basis.shape).T, posinf=0, neginf=0)
    return np.linalg.eigvalsh(block / 2 + block.T / 2).astype(float) if images else np.zeros(1)
