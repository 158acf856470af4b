# The pulse-feature forest without arrival times, so without ECG.
name: forest_ppg
classic: true
method: pulse_features
features: 35
ecg: false
person: []
regressor: forest
trees: 100
leaf: 10
max_windows: 2500
