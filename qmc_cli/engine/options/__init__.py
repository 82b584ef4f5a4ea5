"""Every option of the public functions and their commands, each declared once.

A declaration gives an option's name, type, check, default, help and section. The click option, the
function's signature and its docstring are all made from it. `declaration.py` shows how to write
one, `kinds.py` and `compound_kinds.py` have the types of value, and `public.py` joins a class of
declarations to a function. `listings.py` has the tables that the help shows beside the options.

`common.py`, `points.py`, `integrands.py` and `methods.py` declare the options that several
functions share. Each other file declares those of the function that it is named after.
"""
