# Whole-beat vectors, PCA and a decision tree (Mousavi et al., 2019).
name: beat_tree
classic: true
method: whole_beat
variance: 0.98
labels: beats
regressor: tree
leaf: 80
max_windows: 20000
person: []  # must stay empty: of the classic methods, only the feature forests take any
