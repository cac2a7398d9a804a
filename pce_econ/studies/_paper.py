"""The figures of Tables 4.5 to 4.8 in Fehrle, Heiberger and Huber (2022)."""

from typing import NamedTuple

QUANTILES = {f"{share}%": share / 100 for share in (5, 10, 25, 50, 75, 90, 95)}


class Published(NamedTuple):
    """One table.

    Attributes
    ----------
    exact_seconds : float
        The time of an exact estimation.
    seconds : list
        The times of the fit and of the estimation, for each of the two expansions.
    errors : dict
        For each expansion, statistic and parameter: the mean, 5th percentile, median and 95th
        percentile of the error.
    """

    exact_seconds: float
    seconds: list[tuple[float, float]]
    errors: dict[tuple[str, str, str], tuple[float, float, float, float]]


PAPER = {
    "gmm": Published(
        1.25,
        [(0.05, 0.45), (3.11, 0.33)],
        {
            ("policy", "estimate", "beta"): (0.04, 0.00, 0.03, 0.11),
            ("policy", "estimate", "rho"): (0.01, 0.00, 0.01, 0.03),
            ("policy", "estimate", "sigma"): (0.02, 0.00, 0.01, 0.06),
            ("moments", "estimate", "beta"): (0.16, 0.02, 0.13, 0.43),
            ("moments", "estimate", "rho"): (0.02, 0.00, 0.02, 0.06),
            ("moments", "estimate", "sigma"): (0.02, 0.00, 0.01, 0.09),
        },
    ),
    "smm": Published(
        72.82,
        [(0.03, 34.63), (57.73, 0.31)],
        {
            ("policy", "estimate", "beta"): (0.10, 0.01, 0.08, 0.25),
            ("policy", "estimate", "rho"): (0.02, 0.00, 0.01, 0.04),
            ("policy", "estimate", "sigma"): (0.03, 0.00, 0.01, 0.16),
            ("moments", "estimate", "beta"): (1.01, 0.10, 0.78, 2.62),
            ("moments", "estimate", "rho"): (0.13, 0.01, 0.09, 0.35),
            ("moments", "estimate", "sigma"): (0.10, 0.01, 0.06, 0.30),
        },
    ),
    "mle": Published(
        20.6,
        [(0.2, 18.59), (10.36, 0.44)],
        {
            ("policy", "estimate", "beta"): (0.07, 0.00, 0.00, 0.00),
            ("policy", "estimate", "rho"): (0.08, 0.00, 0.00, 0.01),
            ("policy", "estimate", "sigma"): (0.01, 0.00, 0.00, 0.02),
            ("likelihood", "estimate", "beta"): (0.08, 0.00, 0.00, 0.03),
            ("likelihood", "estimate", "rho"): (0.40, 0.00, 0.08, 0.75),
            ("likelihood", "estimate", "sigma"): (0.05, 0.00, 0.01, 0.09),
        },
    ),
    "bayesian": Published(
        516.11,
        [(0.05, 476.33), (11.0, 5.82)],
        {
            ("policy", "mean", "beta"): (0.05, 0.00, 0.04, 0.15),
            ("policy", "5%", "beta"): (0.12, 0.01, 0.09, 0.33),
            ("policy", "10%", "beta"): (0.08, 0.01, 0.05, 0.23),
            ("policy", "25%", "beta"): (0.05, 0.00, 0.03, 0.15),
            ("policy", "50%", "beta"): (0.04, 0.00, 0.03, 0.15),
            ("policy", "75%", "beta"): (0.05, 0.00, 0.04, 0.14),
            ("policy", "90%", "beta"): (0.07, 0.00, 0.05, 0.22),
            ("policy", "95%", "beta"): (0.10, 0.01, 0.06, 0.33),
            ("policy", "mean", "rho"): (0.23, 0.02, 0.19, 0.59),
            ("policy", "5%", "rho"): (0.32, 0.02, 0.24, 0.87),
            ("policy", "10%", "rho"): (0.28, 0.02, 0.24, 0.71),
            ("policy", "25%", "rho"): (0.25, 0.02, 0.20, 0.64),
            ("policy", "50%", "rho"): (0.25, 0.02, 0.21, 0.63),
            ("policy", "75%", "rho"): (0.30, 0.02, 0.25, 0.77),
            ("policy", "90%", "rho"): (0.37, 0.03, 0.30, 0.99),
            ("policy", "95%", "rho"): (0.45, 0.03, 0.35, 1.22),
            ("policy", "mean", "sigma"): (0.09, 0.01, 0.07, 0.24),
            ("policy", "5%", "sigma"): (0.11, 0.01, 0.09, 0.24),
            ("policy", "10%", "sigma"): (0.10, 0.01, 0.08, 0.29),
            ("policy", "25%", "sigma"): (0.09, 0.01, 0.07, 0.25),
            ("policy", "50%", "sigma"): (0.09, 0.01, 0.07, 0.26),
            ("policy", "75%", "sigma"): (0.11, 0.01, 0.09, 0.28),
            ("policy", "90%", "sigma"): (0.15, 0.01, 0.12, 0.41),
            ("policy", "95%", "sigma"): (0.20, 0.01, 0.15, 0.59),
            ("likelihood", "mean", "beta"): (0.05, 0.00, 0.04, 0.16),
            ("likelihood", "5%", "beta"): (0.13, 0.01, 0.08, 0.40),
            ("likelihood", "10%", "beta"): (0.09, 0.01, 0.06, 0.25),
            ("likelihood", "25%", "beta"): (0.05, 0.00, 0.03, 0.15),
            ("likelihood", "50%", "beta"): (0.04, 0.00, 0.03, 0.13),
            ("likelihood", "75%", "beta"): (0.05, 0.00, 0.03, 0.14),
            ("likelihood", "90%", "beta"): (0.07, 0.00, 0.04, 0.19),
            ("likelihood", "95%", "beta"): (0.09, 0.00, 0.06, 0.30),
            ("likelihood", "mean", "rho"): (0.21, 0.02, 0.16, 0.59),
            ("likelihood", "5%", "rho"): (0.32, 0.02, 0.25, 0.86),
            ("likelihood", "10%", "rho"): (0.27, 0.02, 0.21, 0.69),
            ("likelihood", "25%", "rho"): (0.24, 0.01, 0.20, 0.59),
            ("likelihood", "50%", "rho"): (0.24, 0.02, 0.19, 0.60),
            ("likelihood", "75%", "rho"): (0.27, 0.02, 0.20, 0.72),
            ("likelihood", "90%", "rho"): (0.36, 0.02, 0.27, 1.01),
            ("likelihood", "95%", "rho"): (0.44, 0.03, 0.33, 1.19),
            ("likelihood", "mean", "sigma"): (0.09, 0.01, 0.07, 0.24),
            ("likelihood", "5%", "sigma"): (0.12, 0.01, 0.09, 0.32),
            ("likelihood", "10%", "sigma"): (0.11, 0.01, 0.08, 0.30),
            ("likelihood", "25%", "sigma"): (0.09, 0.01, 0.07, 0.25),
            ("likelihood", "50%", "sigma"): (0.09, 0.01, 0.07, 0.24),
            ("likelihood", "75%", "sigma"): (0.11, 0.01, 0.09, 0.29),
            ("likelihood", "90%", "sigma"): (0.15, 0.01, 0.12, 0.42),
            ("likelihood", "95%", "sigma"): (0.19, 0.01, 0.13, 0.55),
        },
    ),
}
