# Nine features a beat and a Gaussian SVR (Larsen et al., 2020).
name: nine_svr
classic: true
method: nine_features
regressor: svr
penalty: 0.1
max_rows: 5000
max_windows: 2000
person: []  # must stay empty: of the classic methods, only the feature forests take any
