"""What the help of `qmc` and of each command says, apart from the options.

An option's own text is in its declaration, and `help.py` lays the pages out.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """Rows of a name and its meaning, under a title."""

    title: str
    rows: Sequence[tuple[str, str]]


class HelpPage(NamedTuple):
    """The help of one command.

    purpose: what the command is for, in a sentence or two.
    examples: pairs of a comment and a command line. Neither is wrapped.
    common_flags: the options that -h shows, separated by blanks, each in its first spelling.
    tables: further tables that both -h and --help show.
    more_examples, details: the examples, paragraphs and tables that only --help shows.
    """

    purpose: str
    examples: Sequence[tuple[str, str]]
    common_flags: str
    tables: Sequence[Table] = ()
    more_examples: Sequence[tuple[str, str]] = ()
    details: Sequence[str | Table] = ()


# Each command and its line of help, listed here so that `qmc --help` imports none of them.
COMMANDS = {
    "generate": "Write evenly spread points",
    "discrepancy": "Score how evenly points are spread",
    "integrate": "Estimate an integral, a mean or a percentile, with an error bar",
    "compare": "Show how fast each method's error falls as points are added",
    "optimize": "Search for the most even design of exactly n points",
    "sensitivity": "Find which inputs of a function matter most",
    "lattice": "Search for the generating vector of a lattice",
    "thin": "Pick a few rows that represent a large sample",
    "plot": "Draw points in the terminal or to a file",
}

QMC = HelpPage(
    "Quasi-Monte Carlo (QMC) replaces random samples with evenly spread points. It usually "
    "estimates an integral or a mean far more accurately from the same number of evaluations.",
    [
        (
            "Write 1024 evenly spread points",
            "qmc generate sobol -d 5 -n 1024 --seed 7 -o points.csv",
        ),
        ("Score how evenly they are spread", "qmc discrepancy points.csv"),
        ("Integrate a formula over the unit square", "qmc integrate 'exp(x1 * x2)'"),
        ("Compare QMC with plain Monte Carlo", "qmc compare builtin:keister -d 6"),
    ],
    "--version",
    tables=[Table("Commands", list(COMMANDS.items()))],
    details=[
        "Each command has a short help, as in 'qmc integrate -h', and a full help, as in "
        "'qmc integrate --help'.",
        Table(
            "Terms",
            [
                ("mc", "plain Monte Carlo, which uses independent random points"),
                ("qmc", "quasi-Monte Carlo, which uses one fixed set of evenly spread points"),
                ("rqmc", "randomised QMC, which uses several replicates to get an error bar"),
                ("replicate", "one independently randomised copy of the point set"),
                ("shift, owen", "two ways to randomise points that keep them evenly spread"),
                ("family", "a way to construct the points, such as sobol or lattice"),
                ("discrepancy", "a measure of how unevenly points are spread; smaller is better"),
                ("integrand", "the function or model that is evaluated at the points"),
            ],
        ),
        Table(
            "Exit status",
            [
                ("0", "The command succeeded."),
                ("1", "The input was bad, or the run failed."),
                ("2", "The command line was wrong."),
                ("3", "A threshold or a tolerance was not met."),
            ],
        ),
    ],
)

_INTEGRANDS: list[str | Table] = [
    Table(
        "INTEGRAND is the function to evaluate, in one of these forms",
        [
            (
                "'FORMULA'",
                "A formula with NumPy's function names. Its variables are x1, x2, ... (or x, y, "
                "z), the whole point x, or the names from --var and --bounds. It may have steps "
                "and several outputs, as in 'r = a + b; area = pi * r^2, rim = 2 * pi * r'.",
            ),
            ("'lambda ...'", "A Python lambda, such as 'lambda a, b: max(a, b)'."),
            ("FILE.py[:NAME]", "A function in a Python file."),
            ("MODULE:NAME", "A function in a Python module."),
            ("builtin:NAME", "A built-in test function, from the table near the end of this help."),
            (
                "'exec:COMMAND'",
                "A program. Each {NAME} in COMMAND is replaced with that variable's value, and the "
                "program prints its result last; --template and --read allow other ways. {seed} is "
                "a new integer for each evaluation. If the program gets no {NAME}, it reads points "
                "as CSV and prints one line for each point.",
            ),
        ],
    ),
    "An integrand is code that runs with your permissions, so use only one that you trust.",
]

GENERATE = HelpPage(
    "Write points that fill the unit cube, or follow your distributions, more evenly than random "
    "points do. FAMILY is the kind of points: sobol is the usual choice, and is best when n is a "
    "power of 2. Others include halton, lattice and lhs.",
    [
        ("Print 1024 points in 5 dimensions as CSV", "qmc generate sobol -d 5 -n 1024"),
        (
            "Write about a million randomised points to a file",
            "qmc generate sobol -d 32 -n 2^20 --seed 7 -o points.parquet",
        ),
        ("Sample a normal distribution", "qmc generate sobol -d 4 -n 256 --seed 1 --dist normal"),
        (
            "Make a parameter sweep with named columns",
            "qmc generate halton -n 64 --var lr=loguniform:1e-4,0.1 --var k=integers:2,9",
        ),
    ],
    "-d -n --seed -r --bounds --dist --var -o -f",
    more_examples=[
        ("Write 8 replicates of a lattice", "qmc generate lattice -d 4 -n 1000 --seed 1 -r 8"),
        (
            "Keep only the points that satisfy a condition",
            "qmc generate sobol -n 20 --bounds a=0:1,b=0:2 --where 'a < b' -f json",
        ),
        (
            "Sample dates, and compute a second column from them",
            "qmc generate sobol -n 8 --var t=dates:2024-01-01,2024-12-31 --derive u=t+30",
        ),
    ],
)

DISCREPANCY = HelpPage(
    "Score how evenly the points in each FILE, or on standard input, are spread. The discrepancy "
    "compares the fraction of the points in a box with the volume of the box, over many boxes. "
    "Smaller is better, and the 'random' column shows what independent random points would score.",
    [
        ("Score points from a pipe", "qmc generate sobol -d 8 -n 256 | qmc discrepancy"),
        ("Compare two files by two measures", "qmc discrepancy a.csv b.parquet -m star,mixture"),
        (
            "Check in a script that the star discrepancy is at most 0.05",
            "qmc discrepancy design.csv --max 0.05 && echo proved",
        ),
        (
            "Score how well a subset matches the full sample",
            "qmc discrepancy subset.csv --against all.csv",
        ),
    ],
    "-m --time-limit --max --bounds --against --columns -f",
    details=[
        "The format of a file is detected from its content. The 'kind' column says whether a value "
        "is exact, lies between proved bounds, or is an estimate."
    ],
)

INTEGRATE = HelpPage(
    "Estimate a function's integral, or its mean or percentiles when its inputs are uncertain. "
    "INTEGRAND is a formula, FILE.py:NAME or 'exec:PROGRAM'. By default the result comes from "
    "randomised quasi-Monte Carlo (rqmc).",
    [
        ("Integrate over the unit square", "qmc integrate 'exp(x1 * x2)'"),
        (
            "Integrate over a box in 10 dimensions, to six digits",
            "qmc integrate 'sum(x^2)' -d 10 --bounds -1:1 --rtol 1e-6",
        ),
        (
            "Estimate the 95th percentile of a formula with uncertain inputs",
            "qmc integrate a/b --var a=normal:5,1 --var b=uniform:1,2 --statistic p95",
        ),
        (
            "Run a slow program 8 at a time, and record its results for resuming",
            "qmc integrate 'exec:./model {x1} {x2}' --workers 8 --journal runs.db",
        ),
        (
            "Fill in each {NAME} in an input file, and find the result in the output",
            r"qmc integrate 'exec:./model in.txt' --template in.txt --read 'y = (\S+)'",
        ),
    ],
    "-d --bounds --var --vars --param --statistic --method -r -n --tol --rtol --seed --plot -o",
    more_examples=[
        (
            "Average a Python function over random paths, with the adaptive method",
            "qmc integrate model.py:payoff -d 12 --dist brownian --method adaptive",
        ),
        (
            "Estimate several statistics, and draw a histogram in the terminal",
            "qmc integrate 'sum(x)' -d 4 --dist normal --statistic mean,sd,p99 --plot -",
        ),
        (
            "Let another program evaluate the points in a pipeline",
            "qmc generate sobol -d 3 -n 64 -r 8 | ./model | qmc integrate --values -",
        ),
    ],
    details=[
        *_INTEGRANDS,
        "Over the unit cube or --bounds, the result is an integral. With --dist or --var, the "
        "result is a mean. The result is compared with plain Monte Carlo (mc) and unrandomised "
        "points (qmc). With a tolerance, a sweep or an exec: program, only rqmc runs by "
        "default, with the family's best randomisation.",
    ],
)

COMPARE = HelpPage(
    "Show how fast the error of each method falls as the number of points grows. By default the "
    "methods are plain Monte Carlo (mc), quasi-Monte Carlo (qmc) and randomised QMC (rqmc). "
    "INTEGRAND is a formula, FILE.py:NAME, builtin:NAME or 'exec:PROGRAM'.",
    [
        (
            "Measure the errors against a known integral",
            "qmc compare 'exp(x1 + x2)' --exact '(e - 1)^2'",
        ),
        (
            "Compare two families of points, and draw the errors",
            "qmc compare builtin:keister -d 6 --family sobol,lattice --plot errors.png",
        ),
        (
            "Compare sampling with rules on a grid",
            "qmc compare builtin:genz-gaussian -d 5 --method mc,rqmc,midpoint,simpson",
        ),
        ("Compare how evenly the families spread their points", "qmc compare --measure star -d 3"),
    ],
    "-d --var -n --method --family --exact -m --seed --plot",
    details=_INTEGRANDS,
)

OPTIMIZE = HelpPage(
    "Search for the most evenly spread set of exactly n points. Use it to plan a small number of "
    "expensive experiments. A note compares the score of the design with that of Sobol' points.",
    [
        ("Plan 50 experiments with 5 variables", "qmc optimize -d 5 -n 50 --seed 1 -o design.csv"),
        ("Add 25 points to that design", "qmc optimize --extend design.csv -n 25 -o more.csv"),
        (
            "Mix a continuous variable with a choice of labels",
            "qmc optimize -n 24 --var t=uniform:20,80 --var mix=choice:a,b,c",
        ),
        (
            "Minimise the star discrepancy, and search 5 times as long",
            "qmc optimize -d 4 -n 100 -m star --effort 5",
        ),
    ],
    "-d -n --bounds --var -m --extend --effort --seed -o",
)

SENSITIVITY = HelpPage(
    "Find which inputs of a function matter most, by estimating their Sobol' indices. An input's "
    "first-order index is the fraction of the output's variance that the input explains alone. Its "
    "total index adds its interactions with other inputs. INTEGRAND is a formula, FILE.py:NAME, "
    "builtin:NAME or 'exec:PROGRAM'.",
    [
        (
            "Rank the uncertain inputs of a formula",
            "qmc sensitivity 'a * exp(-k)' --var a=normal:5,1 --var k=uniform:0,2",
        ),
        (
            "Include the pairs of inputs, and draw the indices",
            "qmc sensitivity builtin:ishigami --second-order --plot indices.png",
        ),
        (
            "Get the most from few evaluations of a slow Python function",
            "qmc sensitivity model.py:run -d 8 -n 256 --workers 4 --surrogate",
        ),
        (
            "Let another program evaluate the points in a pipeline",
            "qmc sensitivity --design -d 3 -n 64 | ./model | qmc sensitivity --values -",
        ),
    ],
    "-d --var --vars -n -r --second-order --surrogate --workers --seed --plot",
    details=_INTEGRANDS,
)

LATTICE = HelpPage(
    "Search for the generating vector z of a rank-1 lattice, whose point i is i*z/n modulo 1. You "
    "need this only to tune a lattice to your problem, since 'qmc generate lattice' finds a vector "
    "by itself. In the result, a smaller merit is better.",
    [
        ("Find a vector for 1021 points in 10 dimensions", "qmc lattice -d 10 -n 1021"),
        (
            "Save one vector for all powers of 2, with weights for the coordinates",
            "qmc lattice -d 100 -n 2^16 --weights 0.9^j --extensible -f lddata -o z.txt",
        ),
        (
            "Make points from the saved vector",
            "qmc generate lattice --parameters z.txt -n 2^12 --seed 1",
        ),
    ],
    "-d -n --weights --extensible -o -f",
    details=[
        "The merit in row j is the criterion P2 for the first j components of the vector. P2 is "
        "the square of the worst-case integration error for smooth periodic functions."
    ],
)

THIN = HelpPage(
    "Pick n rows of a large sample so that they keep its distribution better than a random subset "
    "would. The sample is read from each FILE, or from standard input. The gain over a random "
    "subset is largest when there are few columns.",
    [
        ("Keep 256 representative rows", "qmc thin draws.csv -n 256 --seed 1 -o fixture.csv"),
        (
            "Thin several files together, judging by some of the columns",
            "qmc thin chain-*.csv -n 500 --columns 'theta*'",
        ),
        (
            "Thin a sample whose rows have weights",
            "qmc thin particles.parquet -n 500 --weights w -o few.parquet",
        ),
        (
            "Score how well the kept rows match the sample",
            "qmc thin draws.csv -n 256 | qmc discrepancy --against draws.csv",
        ),
    ],
    "-n --columns --weights --seed -o -f",
    details=[
        "The rows are chosen by the numeric columns, or by those that --columns names. These "
        "columns may be on any scale. The kept rows stay in order, and keep all their columns. "
        "Several files are joined into one sample. The warm-up rows of Stan's files are left out."
    ],
)

PLOT = HelpPage(
    "Draw the points in each FILE, or on standard input, in the terminal or as a picture. With "
    "more than two columns, each pair of columns gets a panel. A single column is drawn as a "
    "histogram with its cumulative curve.",
    [
        ("Draw points in the terminal", "qmc generate sobol -d 2 -n 256 | qmc plot"),
        ("Draw a histogram of one column", "qmc plot results.csv --columns cost"),
        (
            "Save two point sets side by side, each with its most uneven box",
            "qmc plot sobol.csv random.csv --worst-box -o both.svg",
        ),
        (
            "See that each box of three grids contains exactly one point",
            "qmc generate sobol -d 2 -n 16 --seed 1 | qmc plot --boxes 2x8,4x4,8x2",
        ),
    ],
    "--columns --boxes --worst-box -o -f",
)
