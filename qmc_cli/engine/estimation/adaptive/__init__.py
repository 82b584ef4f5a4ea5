"""`--method adaptive`: a pilot run chooses how to integrate, and fresh points give the estimate.

No one way to place points suits every integrand, and the best is often thousands of times more
accurate than scrambled Sobol' points. So this method spends up to a quarter of the evaluations on a
pilot, which fits several strategies and compares them. The ingredients come from the literature and
are cited in their files. Their combination is our own. docs/guides/adaptive.md is the user's view.

A strategy (`strategy.py`) estimates the mean of f as

    mean(g) + (1 / n) * sum over i of w(v_i) * (f - g)(T(v_i)),

and has three parts:

- a rule, the randomised point set v_1, ..., v_n (`rules.py`);
- a map T, a change of variables with weights w that leave the mean unchanged (`maps.py`);
- a control variate g, an approximation of f whose mean is known exactly (`controls/`).

Maps and controls work in the unit cube or in its normal scores (`standard_points.py`), so they do
not depend on the distribution of the inputs.

The method has these steps. `schedule.py` runs steps 2 to 7, and skips those that cannot help.

1. `series.py` divides the budget. Every evaluation of the pilot goes through `pilot.py`, which
   abandons a step that overspends or at whose points the integrand fails.
2. Plain Sobol' points make the first trial, a small replicate of one candidate (`trials.py`). From
   its values, `objective.py` turns the requested statistics into "features", whose means the pilot
   tries to make accurate.
3. If the integrand has no sharp peak, `controls/` tries for a control that is all but exact: a
   tensor train, or a function of one linear combination of the inputs. One that fits ends the race.
4. For a mean, wide samples look into the tails and corners for values that plain points would
   miss (`importance/exploration.py`).
5. The candidates for smooth integrands get trials: a rotation to the directions in which f varies
   most (`importance/active_subspace.py`), and lattices under the tent or Korobov's transform.
6. If a small part of the domain carries the integral, `importance/` finds its peaks or events and
   fits importance-sampling densities to them. Each density gets a trial. Then a tensor train is
   tried again, with the points that the leading trial found.
7. `race.py` ranks the trials by the error that each would have at full size, which
   `error_prediction.py` extrapolates. What is left of the pilot's budget goes to close contenders.
8. `series.py` runs fresh randomisations of the winner. No value from the pilot enters the estimate,
   which is therefore unbiased. Large values that only the pilot met widen the interval.

To add a candidate, subclass `Map` or `Control`, and enter it in `schedule.py`. The fits use neither
BLAS nor LAPACK, whose last digits vary by processor and would change the points.

The tuning constants in this folder are heuristics, unless a comment derives them. The commands
`make bench ONLY=accuracy` and `make coverage ONLY=adaptive` show the effect of changing one.
"""
