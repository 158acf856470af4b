# MSE on the wave alone.
_target_: bp_unet.training.losses.WaveLoss
distance: mse
pressure_weight: 0.0
shape_weight: 0.0
deep_weight: 0.3
