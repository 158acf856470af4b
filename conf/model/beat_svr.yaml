# Whole-beat vectors, PCA and a Gaussian SVR (Mousavi et al., 2019).
name: beat_svr
classic: true
method: whole_beat
variance: 0.98
labels: beats
regressor: svr
penalty: 0.1
max_rows: 5000
max_windows: 5000
person: []  # must stay empty: of the classic methods, only the feature forests take any
