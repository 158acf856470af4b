"""The rules that say whether a window of PPG or ABP can be used."""
