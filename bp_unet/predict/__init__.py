"""The work of `bp-unet predict`: its inputs, and the files that it leaves."""
