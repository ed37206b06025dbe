"""The maximum of a smooth function of one variable, in few calls from a good start.

SciPy's bounded search takes no starting value. It also never returns a bound itself, and a fit needs that to
report independence. For several variables, see `ascent`.
"""

import math
from collections.abc import Callable

# A parabola through three near points places the maximum to a small fraction of their spacing.
TOLERANCE = 1e-6
MOST_CALLS = 100


def maximise(
    function: Callable[[float], float], start: float, step: float, lowest: float, highest: float
) -> tuple[float, float]:
    """Return the position and value of a local maximum in [lowest, highest]. It may be exactly on a bound.

    The search walks uphill from `start` in growing steps until the maximum is bracketed. It then follows
    Brent (1973): it tries the vertex of the parabola through the three best points, or a golden section of
    the bracket if that stalls.
    """
    values: dict[float, float] = {}
    x, moves = min(max(start, lowest), highest), [math.inf, math.inf]
    for _ in range(MOST_CALLS):
        value = function(x)
        values[x] = -math.inf if math.isnan(value) else value
        ranked = sorted(values, key=lambda point: -values[point])
        best = ranked[0]
        tolerance = TOLERANCE * (1.0 + abs(best))
        left = max((point for point in values if point < best), default=best)
        right = min((point for point in values if point > best), default=best)
        vertex = _vertex([(point, values[point]) for point in ranked[:3]])

        if left == best > lowest or right == best < highest:
            direction = -1.0 if left == best > lowest else 1.0
            ahead = direction * (vertex - best)
            reach = min(ahead + 0.5 * step, 8.0 * step) if ahead > 0.0 else step
            x, step = min(max(best + direction * reach, lowest), highest), max(step, reach) * 1.2
        elif right - left <= 4.0 * tolerance:
            break
        elif left < vertex < right and abs(vertex - best) < 0.5 * moves[-2]:
            # A vertex can fall on the best point by chance, so believe it only after an earlier refinement.
            if abs(vertex - best) <= tolerance and len(moves) > 2:
                break
            x = vertex if vertex != best else 0.5 * (best + right)
            moves.append(abs(x - best))
        else:
            far = left if best - left > right - best else right
            on_bound = best in (lowest, highest)
            x = best + (math.copysign(2.0 * tolerance, far - best) if on_bound else 0.382 * (far - best))
            moves.append(abs(far - best))
    return best, values[best]


def _vertex(points: list[tuple[float, float]]) -> float:
    """Where the parabola through three points peaks; NaN if there are fewer, or it has no peak."""
    if len(points) < 3:
        return math.nan
    (a, at_a), (b, at_b), (c, at_c) = points
    slope = (at_b - at_a) / (b - a)
    curvature = ((at_c - at_a) / (c - a) - slope) / (c - b)
    return 0.5 * (a + b - slope / curvature) if curvature < 0.0 else math.nan
