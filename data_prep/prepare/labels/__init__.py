"""`--labels`: cuff readings as the reference, for recordings that have no arterial line.

table.py reads the user's table. matching.py finds each row's records, and placing.py its moment in them.
windows.py gives the PPG there its label. readings.py numbers the readings and reports what found no partner.
"""
