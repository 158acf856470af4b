# LiteUNet (Facchin, 2022).
name: lite_unet
window_samples: 256
derivatives: false
ecg: false
person: []
network:
  _target_: bp_unet.models.dunet.DUNet
  widths: [32, 64, 128]
