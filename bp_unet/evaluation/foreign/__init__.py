"""Models and estimates that bp-unet did not make."""
