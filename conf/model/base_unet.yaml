# BaseUNet (Facchin, 2022).
name: base_unet
window_samples: 256
derivatives: false
ecg: false
person: []
network:
  _target_: bp_unet.models.base_unet.BaseUNet
  widths: [64, 128, 256, 512, 1024]
  dropout: 0.5
