"""The same as `bp-unet export`: python export.py model=RUN out=FILE.onnx, or with its flags."""

import sys

from bp_unet.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(["export", *sys.argv[1:]]))
