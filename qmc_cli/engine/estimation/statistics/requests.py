"""Reading the list that `--statistic` takes, with advice for the words that it does not know."""

import re
from collections.abc import Iterable

from qmc_cli.engine.estimation.statistics.catalog import (
    NO_EXTREMES,
    STATISTICS,
    list_statistics,
)
from qmc_cli.engine.estimation.statistics.statistic import Statistic
from qmc_cli.engine.spelling import did_you_mean
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

_CAPABILITY = "'cpk=min(USL-y1, y1-LSL)/(3*sd(y1))'"
# Words from other tools and fields, in lower case and without - or _, and what to do instead.
_ADVICE = {
    "min max minimum maximum range": NO_EXTREMES,
    "mode": "a mode has no reliable estimate from a sample; ask for the median, or look at the "
    f"histogram with {option('--plot -')}",
    "avg average expectation expected ev integral": "write mean",
    "stdev stddev sdev sigma standarddeviation": "write sd",
    "var": "write variance, or for the value at risk a quantile such as quantile:0.99",
    "valueatrisk": "the value at risk is a quantile of the loss, such as quantile:0.99",
    "cvar tvar es cte expectedshortfall": "write shortfall:0.99 for the mean of the largest 1%",
    "percentile percentiles pct perc p q quantiles": "write p80 or quantile:0.8 for the 80th "
    "percentile",
    "quartile quartiles iqr": "the quartiles are p25,median,p75",
    "ci hdi coverage": "write interval:0.95 for the range that contains 95% of the values; every "
    f"estimate has its own confidence interval, whose level is set by {option('--confidence')}",
    "se sem stderr": "every row already has its standard error, as stderr in JSON and CSV; for "
    "the standard deviation of the values, write sd",
    "prob probability pr cdf sf tail exceed exceedance gt lt over under": "write above:T or "
    "below:T for the probability that the output is > T or < T",
    "between within outside yield": "ask for below:LOW,above:HIGH, or make the condition an "
    "output, as in 'LOW < y < HIGH', whose mean is its probability",
    "cp cpk ppk": f"use {option('--derive')} {_CAPABILITY}, with your limits for USL and LSL",
    "cv rsd": f"use {option('--derive')} 'cv=sd(y1)/y1'",
    "cov covariance": "ask for sd,corr:A:B; the covariance is the correlation times both SDs",
    "correlation cor pearson spearman rho": "corr:A:B is Pearson's correlation of two outputs",
    "kurtosis kurt": "make (y - M)^4 a second output, with M the mean of y, and use "
    f"{option('--derive')} 'kurtosis=y2/sd(y1)^4'",
    "hist histogram pdf density distribution": f"draw the values with {option('--plot FILE')}",
    "all summary describe": "list the statistics that you want, as in mean,sd,p5,median,p95",
}
_BRACKET_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}


def parse_statistics(lists: Iterable[str]) -> tuple[Statistic, ...]:
    """Return the distinct statistics in some comma-separated lists, in their order."""
    items = [item for text in lists for item in _split_list(text)]
    return tuple(dict.fromkeys(map(parse_statistic, items)))


def _split_list(text: str) -> list[str]:
    """Split the text at each comma that is not within brackets, as that of above:max(1,2) is."""
    items = [""]
    depth = 0
    for character in text:
        depth += _BRACKET_DEPTH.get(character, 0)
        if character == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += character
    return items


def parse_statistic(text: str) -> Statistic:
    """Return the statistic that one item of `--statistic` spells, such as "quantile:0.99"."""
    for statistic_type in STATISTICS.values():
        if statistic := statistic_type.parse(text):
            return statistic
    message = f"{option('--statistic')} '{text}' is not one of {list_statistics()}"
    advice = _advise(text.strip().lower())
    raise UsageError(f"{message}; {advice}" if advice else message)


def _advise(text: str) -> str:
    """Return what to write in place of a text in lower case that is no statistic, or ""."""
    if "<" in text or ">" in text:
        return "write above:T for > T or below:T for < T, or make the comparison an output"
    if re.fullmatch(r"[-+]?[\d.]+%?", text):
        return "each item of the list needs its name, as in p5,p95 or quantile:0.05,quantile:0.95"
    word = re.sub(r"[-_ ]", "", re.split(r"[^-_ a-z]", text)[0])
    for words, advice in _ADVICE.items():
        if word in words.split():
            return advice
    if word in STATISTICS:
        return f"write {STATISTICS[word].example or word}"
    return did_you_mean(word, STATISTICS)
