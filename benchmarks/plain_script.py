"""What a researcher would write to get the low fractions of 125 Hz records: `analyze`'s baseline."""

import sys

import numpy as np
import wfdb

for name in sys.argv[1:]:
    samples = wfdb.rdrecord(name, channel_names=["ABP"]).p_signal[:, 0]
    means = samples[: len(samples) // 125 * 125].reshape(-1, 125).mean(axis=1)
    valid = (means >= 10) & (means <= 200)
    low_s, valid_s = (np.r_[0, np.cumsum(flags)] for flags in (valid & (means < 60.5), valid))
    fractions = (low_s[1800::60] - low_s[:-1800:60]) / np.maximum(valid_s[1800::60] - valid_s[:-1800:60], 1)
    print(name, fractions.max())
