"""The option `where` of `integrate`, which restricts the result to a part of the domain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.estimation.solve import RunRequest
from qmc_cli.engine.integrands.loading.sources import make_source
from qmc_cli.engine.options.declaration import Arguments, Option, Section, optional
from qmc_cli.engine.options.kinds import Unchecked
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

Condition = str | Callable[..., Any]


class WhereArguments(Arguments):
    """The conditions that a point must satisfy."""

    where: Option[Condition | Sequence[Condition] | None, Any] = optional(
        Unchecked("EXPR", is_repeatable=True),
        Section.ESTIMANDS,
        "Integrate only over the region where a condition holds, such as 'x^2+y^2<1'. With "
        "distributions, the result is conditional on that region. The function is not evaluated "
        "outside the region. If you repeat the option, all the conditions must hold.",
        doc='A condition on the point, as text such as "x^2 + y^2 < 1" or as a function. In a '
        "list of conditions, all must hold. The result is the integral over that region of the "
        "bounds; with distributions, it is conditional on that region. The function is not "
        "evaluated outside the region. Rows then have `accepted`, the number of evaluations, and "
        "`share`, the fraction of the domain in which the condition holds.",
    )

    def restricted(self, request: RunRequest, parameters: Mapping[str, Any]) -> RunRequest:
        """Return the request with these conditions added, which may use the `parameters`."""
        if self.where is None:
            return request
        from qmc_cli.engine.integrands.conditions import about_conditions

        refuse(
            self.given("bound", "variation"),
            f"cannot be combined with {option('--where')}, because the jump at the edge of a "
            "region usually makes the Koksma-Hlawka bound infinite",
        )
        conditions = self.where if isinstance(self.where, list | tuple) else [self.where]
        if not conditions:
            raise UsageError(
                f"{option('--where')} is an empty list; add a condition, or leave it out"
            )
        with about_conditions():
            sources = [make_source(condition, parameters) for condition in conditions]
        return replace(request, where=tuple(sources))
