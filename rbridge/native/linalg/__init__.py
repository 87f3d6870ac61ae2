"""The model matrix and the algebra of a fit."""
