"""Where an integrand runs: threads, processes or a cluster."""
