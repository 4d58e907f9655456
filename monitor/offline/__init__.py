"""The ward run on files, with no daemon: analysis, reports, training and evaluation."""
