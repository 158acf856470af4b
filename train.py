"""The same Hydra application as `bp-unet train`. Its settings are in conf/; try `python train.py --help`."""

import sys

from bp_unet.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(["train", *sys.argv[1:]]))
