"""From values to rows: means and their intervals, convergence and sensitivity."""
