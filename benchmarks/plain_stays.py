"""What a researcher would write to get the low fractions and episodes of records with a MAP each minute."""

import sys
from pathlib import Path

import numpy as np
import wfdb

for header in sorted(Path(sys.argv[1]).glob("*.hea")):
    means = wfdb.rdrecord(str(header.with_suffix("")), channel_names=["ABPMean"]).p_signal[:, 0]
    valid = (means > 10) & (means <= 200)
    low_min, valid_min = (
        np.convolve(flags, np.ones(30), "valid") for flags in (valid & (means <= 60), valid)
    )
    fractions = low_min / np.maximum(valid_min, 1)
    episodes = np.count_nonzero(np.diff(low_min >= 27, prepend=False) & (low_min >= 27))
    print(header.stem, fractions.max(), episodes)
