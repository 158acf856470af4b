"""`experiment=adapt`: a trained network, fitted to another sensor and other people from cuff readings."""
