# A random forest on 10 features of PPG and ECG (Brites, 2021).
name: forest${.features}
classic: true
method: pulse_features
features: 10
ecg: true
person: []
regressor: forest
trees: 100
leaf: 10
max_windows: 2500
