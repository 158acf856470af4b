# L1 on the wave, on SBP, DBP and MAP, and one minus the correlation of the two waves.
_target_: bp_unet.training.losses.WaveLoss
distance: l1
pressure_weight: 1.0
shape_weight: 10.0
deep_weight: 0.3  # for networks that also give coarser waves
