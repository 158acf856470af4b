# Pressure = a / (arrival time) + b, fitted to each subject's earlier readings.
name: pat_${.law}_${.point}
classic: true
method: arrival_time
law: inverse
point: half_height  # or slope_sum, matched_filter
person: []  # must stay empty: of the classic methods, only the feature forests take any
