"""The options that shape a point set: its family's parameters, maps of the cube, and its domain.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from qmc_cli.engine.caller import caller
from qmc_cli.engine.distributions.bounds import TypedSide
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.options.common import FileOption, Path
from qmc_cli.engine.options.compound_kinds import Assignments, Bounds
from qmc_cli.engine.options.declaration import (
    Arguments,
    Flag,
    Option,
    Section,
    Several,
    Single,
    flag,
    optional,
)
from qmc_cli.engine.options.distribution_kind import DistributionLike, DistributionText, load_data
from qmc_cli.engine.options.kinds import File, Integer, ListOf, OneOf, Positive, Unchecked
from qmc_cli.engine.options.listings import distribution_listing
from qmc_cli.engine.points.design import CubeOptions, PointOptions
from qmc_cli.engine.points.family import FamilyOptions
from qmc_cli.records import LabelledMatrix

if TYPE_CHECKING:
    from qmc_cli.engine.inputs.matrices import Sources
    from qmc_cli.engine.inputs.variables.reader import VariableFile

Side = tuple[float | str, float | str]
BoundsOption = Option[
    Side | Sequence[Side] | Mapping[str, Side] | str | None, tuple[TypedSide, ...] | None
]
CorrelationOption = Option[Mapping[Any, Any] | ArrayLike | Path | None, Any]
DistributionOption = Option[DistributionLike | None, str | None]
TextsByName = Option[Mapping[str, DistributionLike] | None, tuple[tuple[str, str], ...] | None]


class MarginalArguments(Arguments):
    """The distribution of each coordinate. Without any of these, the domain is the unit cube."""

    bounds: BoundsOption = optional(
        Bounds("A:B,..."),
        Section.VARIABLES,
        "Set the range of the variables, which is otherwise 0 to 1. Write one A:B for all "
        "variables, or one for each. The ranges may be named, as in r=0:1,phi=0:pi. In an "
        "integral, a limit may be inf or may use earlier variables, as in 0:1,0:x.",
        doc="The range of the variables, which is otherwise 0 to 1. Pass (low, high) for all "
        'variables, a list with a pair for each, or {"name": (low, high), ...}. In an integral, a '
        'limit may be infinite or may be a formula of earlier variables, as in [(0, 1), (0, "x")].',
    )
    dist: DistributionOption = optional(
        DistributionText("NAME[:P,...]"),
        Section.VARIABLES,
        "Use one distribution for all variables, such as normal:0,1. The distributions are listed "
        "at the end of this help.",
        doc="One distribution for all variables. Pass an object of scipy.stats, or text such as "
        '"normal:0,2", "lognormal:p10=20,p90=80", "uniform:0,1,step=0.01" or '
        '"normal:mean=30,sd=8,low=0", where low and high truncate the distribution. The forms for '
        "one variable are uniform[:LOW,HIGH], loguniform:LOW,HIGH, normal[:MEAN,SD], "
        "lognormal[:MU,SIGMA] (of the logarithm), exponential[:MEAN], triangular:LOW,MODE,HIGH, "
        "pert:LOW,MODE,HIGH, trapezoid:A,B,C,D, arcsine:LOW,HIGH, weibull:SHAPE,SCALE, "
        "gumbel:LOC,SCALE, gamma:SHAPE,SCALE, beta:A,B[,LOW,HIGH], student:DF[,LOC,SCALE], "
        "bernoulli:P, binomial:N,P, poisson:MEAN, integers:LOW,HIGH, logintegers:LOW,HIGH, "
        "choice:A,B,..., weighted:A=W,B=W,..., dates:FIRST,LAST, empirical:FILE[,COLUMN] and "
        "scipy.NAME[:P,...]. The forms for all variables together are simplex, sphere, ball, "
        "box-muller and brownian[:pca|bridge|steps]. In `variables`, dirichlet:A,B,... makes "
        "several variables.",
        if_repeated="for a different distribution in each column, use --var x1={first} "
        "--var x2={last}",
        appendix=distribution_listing,
    )
    variables: TextsByName = optional(
        Assignments("NAME=DIST", DistributionText(), '{"k": "normal:5,1"}'),
        Section.VARIABLES,
        "Add a named variable with its own distribution, such as load=normal:5,1 or "
        "k=uniform:0,2. Repeat the option for each variable. The parameters of uniform, normal "
        "and lognormal may use earlier variables, as in e=normal:0,w.",
        doc='Named variables, as {"name": "DIST", ...}. Each DIST is a form for one variable (see '
        "`dist`) or an object of scipy.stats. The parameters of uniform, normal and lognormal may "
        'use earlier variables, as in "normal:0,w". Fractions that sum to 1 are named together, '
        'as in {"a,b,c": "dirichlet:2,3,5"}.',
    )
    vars: FileOption = optional(
        File(),
        Section.VARIABLES,
        "Read the variables from FILE, which has one NAME=DIST on each line or is a table. A "
        "table has a header such as name,min,max or name,distribution,mean,sd, and may be a sheet, "
        "as in book.xlsx:Inputs. SALib's parameter files work too, with their groups.",
        doc="A file of variables, with one NAME=DIST on each line, or a table with a header such "
        "as name,min,max or name,distribution,mean,sd. It may be a sheet, as in "
        '"book.xlsx:Inputs". '
        "SALib's parameter files work too, with their groups.",
        if_repeated="to use both files, join them into one",
    )

    # Each of these reads its files once, as a file may be a pipe.

    @cached_property
    def loaded_dist(self) -> str | None:
        """The value of `dist`, with the data of any file that it names."""
        return load_data([self.dist])[0] if self.dist else self.dist

    @cached_property
    def variable_file(self) -> "VariableFile | None":
        """The variables and the groups in the file of `vars`."""
        if self.vars is None:
            return None
        from qmc_cli.engine.inputs.variables.reader import read_variable_file

        return read_variable_file(self.vars, caller())

    @cached_property
    def _loaded_variables(self) -> tuple[tuple[str, str], ...]:
        variables = self.variables or ()
        if self.variable_file:
            variables = self.variable_file.variables + variables
        texts = load_data([text for _, text in variables])
        return tuple((name, text) for (name, _), text in zip(variables, texts, strict=True))

    def all_variables(self) -> tuple[tuple[str, str], ...]:
        """Return the name and distribution of each variable, with those of the file first."""
        return self._loaded_variables


class DependenceArguments(Arguments):
    """How the coordinates depend on one another."""

    corr: CorrelationOption = optional(
        Unchecked("A:B=R|FILE", is_repeatable=True),
        Section.CORRELATIONS,
        "Set the correlation of the variables A and B to R, such as a:b=0.5. Repeat the option "
        "for more pairs, or read a correlation matrix from FILE. The variables keep their "
        "distributions: they are made from normal variables that have this correlation (a "
        "Gaussian copula).",
        doc='Correlations between variables, as {"a:b": 0.5, ...} or as a matrix in any form that '
        "`cov` takes. The variables keep their distributions: they are made from normal variables "
        "that have these correlations (a Gaussian copula).",
    )
    rank_corr: CorrelationOption = optional(
        Unchecked("A:B=R|FILE", is_repeatable=True),
        Section.CORRELATIONS,
        "Set Spearman's rank correlation of the variables A and B to R. It is written in the same "
        "ways as --corr.",
        doc="Spearman's rank correlations between variables, in the same forms as `corr`.",
    )
    nearest_corr: Flag = flag(
        Section.CORRELATIONS,
        "Replace correlations that are impossible together with the nearest valid ones.",
    )
    cov: Option[ArrayLike | Path | None, Any] = optional(
        Unchecked("FILE", is_file=True),
        Section.CORRELATIONS,
        "Read a covariance matrix for normal variables from FILE. Its labels are matched to the "
        "names of --var. With --dist brownian, the matrix is the covariance of k paths: d is then "
        "k times the number of dates, and the values of all k paths come together at each date.",
        doc="A covariance matrix for normal variables, as an array, a data frame or a file. Its "
        'labels are matched to the names of the variables. With dist="brownian", it is the '
        "covariance of several paths.",
    )
    horizon: Single[float] = optional(
        Positive("T"),
        Section.VARIABLES,
        "Set the time at which the path of --dist brownian ends. Default: 1.",
        doc='The time at which the path of dist="brownian" ends. By default it is 1.',
    )


class DistributionArguments(MarginalArguments, DependenceArguments):
    """The joint distribution of the coordinates."""

    @cached_property
    def _matrices(self) -> tuple[LabelledMatrix | None, "Sources", "Sources"]:
        """`cov`, `corr` and `rank_corr` with their files read, once, as a file may be a pipe."""
        from qmc_cli.engine.inputs.matrices import read_correlations, read_labelled_matrix

        cov = None if self.cov is None else read_labelled_matrix("cov", self.cov)
        corr = read_correlations("corr", self.corr)
        return cov, corr, read_correlations("rank_corr", self.rank_corr)

    def read_distribution_files(self) -> None:
        """Read the files now, so that copies of these arguments need not read them again."""
        _ = self.loaded_dist, self._loaded_variables, self._matrices

    @cached_property
    def distribution_options(self) -> DistributionOptions:
        """These arguments with their files read, and with the current values of `param`."""
        options = DistributionOptions(
            dist=self.loaded_dist, var=self.all_variables(), horizon=self.horizon
        )
        if self.given("cov", "corr", "rank_corr", "nearest_corr"):
            from qmc_cli.engine.inputs.matrices import evaluate_pairs

            cov, corr, rank_corr = self._matrices
            options = replace(
                options,
                cov=cov,
                corr=evaluate_pairs("corr", corr),
                rank_corr=evaluate_pairs("rank_corr", rank_corr),
                nearest_corr=self.nearest_corr,
            )
        return options.with_bounds(self.bounds)


class FamilyArguments(Arguments):
    """The parameters of particular families, and the maps of the cube onto itself."""

    order: Single[str] = optional(
        OneOf("gray|natural", ("gray", "natural")),
        Section.FAMILY,
        "List the points in Gray-code order or in natural order. Default: gray for sobol and "
        "niederreiter, and natural for the other families.",
        doc='The order of the points. By default it is "gray" (Gray-code order) for sobol and '
        'niederreiter, and "natural" for the other families.',
    )
    base: Several[int] = optional(
        ListOf("B[,B...]", Integer(minimum=2)),
        Section.FAMILY,
        "Set the number base of van-der-corput or faure. For halton, list a base for each "
        "coordinate; the bases must have no common factors.",
    )
    vector: Several[int] = optional(
        ListOf("Z1,Z2,...", Integer()),
        Section.FAMILY,
        "Set the generating vector z of a lattice, whose point i is i*z/n modulo 1. Default: the "
        "bundled extensible vector if n is a power of 2 or --skip is used, and otherwise a vector "
        "that is built for n.",
        doc="The generating vector z of a lattice, whose point i is i*z/n modulo 1.",
    )
    korobov: Single[int] = optional(
        Integer("A"),
        Section.FAMILY,
        "Use the lattice whose generating vector is (1, A, A^2, ...).",
        doc="The number a, for the lattice whose generating vector is (1, a, a^2, ...).",
    )
    parameters: FileOption = optional(
        File(),
        Section.FAMILY,
        "Read a lattice, a digital net or a table of Sobol' direction numbers from FILE. The file "
        "has the format of LDData, of LatNet Builder, or of Joe and Kuo.",
        doc="A file with a lattice, a digital net or a table of Sobol' direction numbers. It has "
        "the format of LDData, of LatNet Builder, or of Joe and Kuo.",
    )
    interlace: Single[int] = optional(
        Integer("K"),
        Section.FAMILY,
        "Make a net of order K by interlacing digits, which can reduce the error for very smooth "
        "functions. It applies to sobol, faure, niederreiter and net.",
        doc="The order of a higher-order net, which can reduce the error for very smooth "
        "functions. It applies to sobol, faure, niederreiter and net.",
    )
    skip: Single[int] = optional(
        Integer("K", minimum=0),
        Section.TRANSFORMS,
        "Skip the first K points of the sequence. Default: 0, so the first point (the origin) is "
        "kept.",
        doc="The number of points to skip at the start of the sequence. By default it is 0, so "
        "the first point (the origin) is kept.",
    )
    center: Flag = flag(
        Section.TRANSFORMS,
        "Move unrandomised points to the centres of their grid cells, so that none is 0.",
    )
    tent: Flag = flag(
        Section.TRANSFORMS,
        "Replace each coordinate u with 1 - |2u - 1| (the tent or baker's map). This makes "
        "lattices more accurate for smooth functions that are not periodic.",
    )
    antithetic: Flag = flag(
        Section.TRANSFORMS,
        "Follow each point u with its mirror image 1 - u. Both points count towards n.",
    )

    def family_options(self) -> FamilyOptions:
        parameters = None
        if self.parameters is not None:
            from qmc_cli.formats.text.parameters import read_parameters

            parameters = read_parameters(self.parameters)
        return FamilyOptions(
            order=self.order,
            base=self.base,
            vector=self.vector,
            korobov=self.korobov,
            parameters=parameters,
            interlace=self.interlace,
        )

    def cube_options(self) -> CubeOptions:
        return CubeOptions(
            skip=self.skip, center=self.center, tent=self.tent, antithetic=self.antithetic
        )


class PointArguments(FamilyArguments, DistributionArguments):
    """All that shapes a point set, apart from its family, size and randomisation."""

    def point_options(self, dim: int | None) -> PointOptions:
        return PointOptions(
            dim, self.family_options(), self.cube_options(), self.distribution_options
        )
