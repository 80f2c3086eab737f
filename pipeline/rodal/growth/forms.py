"""Function forms that are neither written out in the tables nor plain curves of age (`curves`).

Each takes the stand, then for a change over time the age `t2` that ends the step, then its
coefficients. The first line of each docstring is the formula that users are shown.
"""

import math

from rodal.growth import curves
from rodal.growth.state import State
from rodal.growth.thinning import basal_area_m2_ha


def richards_site_rate(
    y1: float, t1: float, t2: float, k: float, p: float, c: float, reference: float
) -> float:
    """S*(1 - exp(-k*S^p*t^c)) / (1 - exp(-k*S^p*reference^c))

    Rojo et al. (2005). Unlike the other site curves it holds only from the reference age, so the
    site index of a height at another age is found by search.
    """

    def height(site: float, age: float) -> float:
        rate = k * site**p
        return float(site * math.expm1(-rate * age**c) / math.expm1(-rate * reference**c))

    site = y1 if t1 == reference else curves.solve(lambda s: height(s, t1), y1, 0.1, 100)
    return height(site, t2)


def richards_by_density(stand: State, a: float, k: float, b: float, c: float) -> float:
    """a*(1 - exp(-k*t))^(b/S + c/N)

    Diéguez-Aranda et al. (2009); Prada et al. (2019).
    """
    return a * math.pow(1 - math.exp(-k * stand.t), b / stand.S + c / stand.N)


def korf_by_site(stand: State, m: float, p: float, a: float, b: float, c: float) -> float:
    """exp(X - (a + b/X)*t^-c), X = m*S^p

    Diéguez-Aranda et al. (2009); García-Villabrille (2015).
    """
    x = m * stand.S**p
    return math.exp(x - (a + b / x) * stand.t**-c)


def korf_by_other_site(
    stand: State,
    a: float,
    b: float,
    c: float,
    top: float,
    shape: float,
    own_age: float,
    other_age: float,
) -> float:
    """a*exp(-b/Z*t^-c), Z = top/(1 - (1 - top/S)*(own_age/other_age)^shape)

    Diéguez-Aranda et al. (2009), for a model whose site index refers to another age.
    """
    site = curves.mcdill_amateis(stand.S, own_age, other_age, top, shape)
    return a * math.exp(-b / site * stand.t**-c)


def hossfeld_by_site(stand: State, a: float, b: float, c: float, reference: float) -> float:
    """the hossfeld_gada curve that has the value S at the reference age

    Barrio-Anta et al. (2008), as Núñez Manso et al. (2025) print it.
    """
    return float(curves.hossfeld_gada(stand.S, reference, stand.t, a, b, c))


def volume_by_age(stand: State, a: float, b: float, c: float, d: float) -> float:
    """(G*H)^(a + b*t) * exp(c + d*t)

    Diéguez-Aranda et al. (2009).
    """
    return math.pow(stand.G * stand.H, a + b * stand.t) * math.exp(c + d * stand.t)


def clutter(
    stand: State, t2: float, a: float = 0, s: float = 0, h: float = 0, n: float = 0
) -> float:
    """exp(t1/t2*ln(G) + (1 - t1/t2)*(a + s*S + h*ln(H) + n*ln(N)))

    Clutter (1963).
    """
    ceiling = a + s * stand.S + h * math.log(stand.H) + n * math.log(stand.N)
    return float(curves.korf_rate(stand.G, stand.t, t2, ceiling, 1))


def diameter_increment(
    stand: State, t2: float, a: float, d: float, h: float, n: float, s: float, b: float
) -> float:
    """that of Dg + (t2 - t1)/5*(exp(a + d*ln(Dg) + h*H + n*ln(N) + s*S + b) - 1)

    Calama et al. (2007). Fitted to five-year steps, and not path-invariant.
    """
    rate = a + d * math.log(stand.Dg) + h * stand.H + n * math.log(stand.N) + s * stand.S + b
    return basal_area_m2_ha(stand.Dg + (t2 - stand.t) / 5 * math.expm1(rate), stand.N)


def constant_survival(stand: State, t2: float, k: float) -> float:
    """N*exp(-k*(t2 - t1))"""
    return stand.N * math.exp(-k * (t2 - stand.t))


def power_survival(
    stand: State,
    t2: float,
    p: float,
    c: float,
    scale: float,
    k: float = 0,
    k_site: float = 0,
    k_ln_site: float = 0,
) -> float:
    """(N^-p + (k + k_site*S + k_ln_site*ln(S))*((t2/scale)^c - (t1/scale)^c))^(-1/p)

    Clutter and Jones (1980).
    """
    rate = k + k_site * stand.S + k_ln_site * math.log(stand.S)
    return math.pow(stand.N**-p + rate * ((t2 / scale) ** c - (stand.t / scale) ** c), -1 / p)


def geometric_survival(stand: State, t2: float, p: float, k: float) -> float:
    """(N^-p + k^(t2 - 100) - k^(t1 - 100))^(-1/p)

    Diéguez-Aranda et al. (2009).
    """
    return math.pow(stand.N**-p + k ** (t2 - 100) - k ** (stand.t - 100), -1 / p)


def yearly_survival(stand: State, t2: float, a: float, h: float, b: float, c: float) -> float:
    """N*exp(-exp(a + h*H(15) + b*t + c*t^2)) for each year, t being its middle

    Diéguez-Aranda et al. (2009).
    """
    steps = max(1, math.ceil(round(t2 - stand.t, 9)))
    years = (t2 - stand.t) / steps
    middles = (stand.t + (step + 0.5) * years for step in range(steps))
    hazard = sum(math.exp(a + h * stand.H15 + b * t + c * t**2) for t in middles)
    return stand.N * math.exp(-hazard * years)
