# For model=calibrated. Each window of a short series is estimated from the earlier ones as its readings.
# data.batch_size then counts series, of seven windows each.
_target_: bp_unet.training.losses.SeriesLoss
pressure_weight: 2.0  # L1 on SBP, DBP and MAP
shape_weight: 4.0  # one minus the correlation of the two waves
uncalibrated_weight: 0.3  # L1 on the estimate that serves before the first reading
map_share_weight: 0.5  # L1 on where MAP lies between DBP and SBP, for cuffs that give no MAP
