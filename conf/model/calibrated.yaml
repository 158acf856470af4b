# The default U-Net, given the PPG at earlier cuff readings and their SBP and DBP.
name: calibrated
window_samples: 1024
derivatives: true
ecg: false
readings: 5
head: change  # moves only as far as the pulse has changed; `blend` may also drift toward the average
network:
  _target_: bp_unet.models.unet.UNet
  widths: [16, 32, 32, 48]
  kernel: 5
