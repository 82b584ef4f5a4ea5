"""The tables of methods, families, distributions and so on that the commands' --help shows.

The names come from the registries, and so do the explanations where a registry has them. The other
explanations are here. A table is made only when help is shown, since it may import a great deal.
"""

from collections.abc import Collection, Iterable, Mapping

from qmc_cli.engine.options.declaration import Listing
from qmc_cli.engine.points.family import Family

_METHODS = {
    "mc": "plain Monte Carlo: independent random points",
    "qmc": "quasi-Monte Carlo: one fixed set of evenly spread points, which gives no error bar",
    "rqmc": "randomised QMC: several replicates of evenly spread points, which give an error bar",
    "adaptive": "rqmc after a short pilot run that adapts the sampling to the function",
    "midpoint": "the midpoint rule on a grid, for very few variables",
    "trapezoid": "the trapezoid rule on a grid, for very few variables",
    "simpson": "Simpson's rule on a grid, for very few variables",
}

_RANDOMIZATIONS = {
    "none": "leaves the points as they are",
    "shift": "adds one random vector to all points, modulo 1",
    "digital-shift": "adds one random vector to all points, digit by digit",
    "lms": "mixes the digits with a random matrix (linear matrix scramble)",
    "owen": "shuffles the values of each digit at random (Owen's nested uniform scramble); the "
    "best choice if the family supports it",
}

_DISTRIBUTIONS = {
    "uniform": "all values in the range are equally likely",
    "loguniform": "the logarithm is uniform",
    "normal": "the bell curve; by default MEAN is 0 and SD is 1",
    "lognormal": "the logarithm is normal, with mean MU and SD SIGMA",
    "exponential": "the waiting time between independent events",
    "triangular": "a three-point estimate, where MODE is the peak",
    "pert": "a three-point estimate with a smooth peak",
    "trapezoid": "rises from A to B, is flat to C, and falls to D",
    "arcsine": "U-shaped, like a sine wave at a random moment",
    "weibull": "often used for lifetimes and strengths",
    "gumbel": "often used for maxima, such as a yearly flood",
    "gamma": "positive and skewed, with the mean SHAPE * SCALE",
    "beta": "between LOW and HIGH, which default to 0 and 1",
    "student": "Student's t with DF degrees of freedom",
    "bernoulli": "1 with probability P, and otherwise 0",
    "binomial": "the number of successes in N trials",
    "poisson": "a count of independent events",
    "integers": "whole numbers, with both ends included",
    "logintegers": "whole numbers, spread evenly on a log scale",
    "choice": "equally likely labels or numbers",
    "weighted": "labels, as likely as their weights W",
    "dates": "days, written YYYY-MM-DD, with both ends included",
    "empirical": "the values in a file, with each row equally likely",
    "scipy.NAME": "a distribution of scipy.stats",
    "simplex": "coordinates from 0 that sum to 1 (--dist only)",
    "sphere": "points at distance 1 from the origin (--dist only)",
    "ball": "points within 1 of the origin (--dist only)",
    "box-muller": "normal values made in pairs (--dist only)",
    "brownian": "a path of Brownian motion at d times (--dist only)",
    "dirichlet": "fractions that sum to 1 (--var only); name them together, as in "
    "a,b,c=dirichlet:1,2,3",
}

_PARAMETER_EXAMPLES = [
    (
        "normal:mean=30,sd=8",
        "Name the parameters. Most continuous distributions accept mean= and sd=.",
    ),
    ("normal:30,8,low=0", "Truncate a distribution with low=, high= or both."),
    (
        "lognormal:p10=20,p90=80",
        "State two percentiles. This works for normal, lognormal, uniform, gumbel and weibull.",
    ),
    ("uniform:0,1,step=0.01", "Use evenly spaced values. This works for uniform and integers."),
]


def method_listing() -> Listing:
    from qmc_cli.engine.estimation.methods import METHODS

    return {"Methods": [(name, _METHODS.get(name, "")) for name in METHODS]}


def family_listing(families: Mapping[str, type[Family]]) -> Listing:
    return {"Families of points": [(name, family.summary) for name, family in families.items()]}


def randomization_listing(names: Iterable[str]) -> Listing:
    return {"Randomisations": [(name, _RANDOMIZATIONS.get(name, "")) for name in names]}


def measure_listing(names: Collection[str]) -> Listing:
    """List these measures in the registry's order, in which each is explained by earlier ones."""
    from qmc_cli.engine.discrepancy.measures import MEASURES

    return {"Measures": [(name, text) for name, text in MEASURES.items() if name in names]}


def statistic_listing() -> Listing:
    from qmc_cli.engine.estimation.statistics.catalog import STATISTICS

    return {"Statistics": [(each.notation, each.gloss) for each in STATISTICS.values()]}


def distribution_listing() -> Listing:
    from qmc_cli.engine.distributions.notation import FORMS

    # The name in a form such as "normal[:MEAN,SD]" is "normal".
    names = [form.partition(":")[0].rstrip("[") for form in FORMS]
    return {
        "Distributions, for --dist and --var (parts in brackets are optional)": [
            (form, _DISTRIBUTIONS.get(name, "")) for form, name in zip(FORMS, names, strict=True)
        ],
        "Other ways to write a distribution's parameters": _PARAMETER_EXAMPLES,
    }
