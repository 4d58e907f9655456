"""Predictors as the ward runs them. Fitting them is in monitor.evaluation."""
