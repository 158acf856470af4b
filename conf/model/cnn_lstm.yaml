# Convolutions, then a bidirectional LSTM.
name: cnn_lstm
window_samples: 1024
derivatives: true
ecg: false
person: []
network:
  _target_: bp_unet.models.cnn_lstm.CNNLSTM
  widths: [16, 32, 48]
  hidden: 48
  kernel: 7
  dropout: 0.1
  causal: false
