import sys

from stream_rpca.cli import main

if __name__ == "__main__":
    sys.exit(main())
