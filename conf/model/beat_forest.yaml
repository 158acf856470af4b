# Whole-beat vectors, PCA and a random forest (Mousavi et al., 2019).
name: beat_forest
classic: true
method: whole_beat
variance: 0.98
labels: beats
regressor: forest
trees: 100
leaf: 20
max_windows: 8000
person: []  # must stay empty: of the classic methods, only the feature forests take any
