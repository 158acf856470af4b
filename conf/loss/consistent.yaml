# wave_pressure on each window twice, as it is and through random filters, so a step costs twice as much.
_target_: bp_unet.training.losses.ConsistentLoss
distance: l1
pressure_weight: 1.0
shape_weight: 10.0
deep_weight: 0.3
consistency_weight: 0.55  # L1 between the SBP and DBP of the two
