"""Newton, continuation, time stepping and the recipes for the linear solver."""
