# BaseUNet on 1,024 samples (Facchin, 2022).
name: base_unet_1024
window_samples: 1024
derivatives: false
ecg: false
person: []
network:
  _target_: bp_unet.models.base_unet.BaseUNet
  widths: [64, 128, 256, 512, 1024]
  dropout: 0.5
