"""`--minutes`: a few pieces from all over each subject's paired signal.

`places.py` says where to look, and in what order. `piece.py` turns a place into bytes of a signal file, and
`receiving.py` fetches those, unless `liveness.py` finds them flat or invalid. `stored_record.py` keeps a
record's pieces as WFDB. `subject.py` drives all of it for one subject.
"""
