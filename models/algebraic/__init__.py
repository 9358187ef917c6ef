"""The compiled period as plain Pyomo models, for users, their solvers and their files."""
