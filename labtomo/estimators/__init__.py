"""Estimators: plain functions from measurements to a density matrix."""
