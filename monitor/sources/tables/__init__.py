"""Delimited text, as monitors export it and spreadsheets save it."""
