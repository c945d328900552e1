"""The discretisation of any model. It names no field."""
