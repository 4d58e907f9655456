"""The command line. Each command imports its heavy parts when it runs, so that `--help` stays quick."""
