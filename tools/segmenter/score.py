"""Score networks beside the package's own, each in the whole pipeline, on folders of annotated footage.

Sequences are found as `stream-rpca batch` finds them. This needs no PyTorch.
"""

import argparse
import sys
from pathlib import Path

from stream_rpca.errors import StreamRPCAError
from stream_rpca.subtraction.mask.segmenter import load_segmenter
from stream_rpca.subtraction.stages import Stages
from tools.bench.variants import Variant, print_scores


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--network", action="append", type=Path, default=[], help="an ONNX file; repeatable")
    options = parser.parse_args(arguments)
    for path in options.network:
        try:
            load_segmenter(path)
        except StreamRPCAError:
            sys.exit(f"error: {path} is no network. Give an ONNX file that tools.segmenter.train wrote.")
    others = {str(path): Variant(stages=Stages(segmenter=path)) for path in options.network}
    print_scores({"shipped": Variant()} | others, options.folders)


if __name__ == "__main__":
    main()
