"""Estimates other than a plain mean, such as quantiles and functions of means."""
