# The default U-Net with a bidirectional LSTM bottleneck.
name: unet_lstm
window_samples: 1024
derivatives: true
ecg: false
person: []
network:
  _target_: bp_unet.models.unet_lstm.UNetLSTM
  widths: [16, 32, 32, 48]
  kernel: 5
  dropout: 0.5
  shrink: 0.0  # share by which estimates are drawn toward the usual training level
