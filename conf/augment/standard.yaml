# Each value is the most that a window gets; 0 turns that change off.
stretch: 0.1  # log of the change in speed
equalise_db: 1.5  # random smooth gain across the pulse's harmonics
phase_rad: 0.0  # the same for phase, as a sensor's own filters give
filter_share: 0.5  # of windows, put through a random high-pass and low-pass, as many sensors are
noise: 0.03  # white, over the PPG's SD
wander: 0.3  # slow baseline movement, over the PPG's SD
quantise_share: 0.1  # of windows, rounded to 5 to 8 bits
low_rate_share: 0.1  # of windows, as if sampled at 25 to 64 Hz
cuff_noise_mmhg: 7.0  # SD of a reading's error, for model=calibrated
gain_jump_share: 0.15  # of windows whose sensor changed gain since a reading, for model=calibrated
personal_level: 0.3  # log of a change in a window's pressures and its readings alike, for model=calibrated
