"""Maps from the unit cube to the variables: marginals, dependence and paths."""
