"""Finding the landmarks of each PPG pulse and ECG complex."""
