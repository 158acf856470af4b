name: tiny
window_samples: 512
derivatives: true
ecg: false
network: {_target_: my_parts.Tiny, kernel: 9}
