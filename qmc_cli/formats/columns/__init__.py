"""Deciding what each column of a table is: a coordinate, a result, a weight or a label."""
