# DUNet (Facchin, 2022).
name: dunet
window_samples: 256
derivatives: false
ecg: false
person: []
network:
  _target_: bp_unet.models.dunet.DUNet
  widths: [16, 32, 64, 128, 256]
