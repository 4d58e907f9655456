"""Fitting predictors and scoring them, on folders of records with a manifest."""
