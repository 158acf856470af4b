# Whole-beat vectors, PCA and AdaBoost (Mousavi et al., 2019).
name: beat_adaboost
classic: true
method: whole_beat
variance: 0.98
labels: beats
regressor: adaboost
trees: 500
depth: 10
leaf: 3
max_windows: 3000
person: []  # must stay empty: of the classic methods, only the feature forests take any
