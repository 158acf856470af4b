# Deep supervision and a refinement stage, after PPG2ABP.
name: refined_unet
window_samples: 1024
derivatives: true
ecg: false
person: []
network:
  _target_: bp_unet.models.refined_unet.RefinedUNet
  widths: [8, 16, 32, 48, 64]
  refine_widths: [8, 16, 32]
