# The default: small, strided, and quick on a CPU.
name: unet
window_samples: 1024
derivatives: true
ecg: false
person: []  # inputs about the wearer: any of age, sex, height_cm, weight_kg and bmi
network:
  _target_: bp_unet.models.unet.UNet
  widths: [16, 32, 32, 48]
  kernel: 5
  dropout: 0.5
  shrink: 0.0  # share by which estimates are drawn toward the usual training level
