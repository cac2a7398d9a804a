"""Estimators and samplers. Each takes an exact map or its surrogate without knowing which."""
