import sys

from stream_rpca.cli import console

if __name__ == "__main__":
    sys.exit(console())
