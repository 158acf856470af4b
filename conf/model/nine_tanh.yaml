# Nine features a beat and a tanh network (Larsen et al., 2020).
name: nine_tanh
classic: true
method: nine_features
regressor: tanh
hidden: 150
l2: 30.0
iterations: 100
max_rows: 10000
max_windows: 2000
person: []  # must stay empty: of the classic methods, only the feature forests take any
