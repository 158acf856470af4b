"""`python -m bp_unet` is the same as `bp-unet`."""

from bp_unet.hidden_package import refuse_if_hidden

if __name__ == "__main__":
    refuse_if_hidden()  # `python -m` puts the working folder first on the path
    from bp_unet.cli.main import main

    raise SystemExit(main())
