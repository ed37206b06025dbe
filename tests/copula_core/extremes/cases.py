"""One copula of each extreme-value family."""

import copula_core as cc

ALPHA = [[1, 3.0, 1.2], [3.0, 1, 1.6], [1.2, 1.6, 1]]
MARSHALL_OLKIN = cc.extremes.MarshallOlkin(0.3, 0.8)
SMOOTH_CASES = [
    cc.extremes.GumbelII(0.7),
    cc.extremes.Galambos(1.2),
    cc.extremes.HuslerReiss(1.5),
    cc.extremes.AsymmetricLogistic(3.0, 0.4, 0.9),
    cc.extremes.MM1(1.3, ALPHA, nu=[0.0, 0.5, 2.0]),
    cc.extremes.Khoudraji(cc.extremes.Galambos(3.0), cc.Gumbel(1.3), 0.9, 0.4),
]
