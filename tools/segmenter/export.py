"""Writing the network as the ONNX file that the package runs."""

import copy
import hashlib
import io
import warnings
from pathlib import Path

import onnx
import torch

from tools.segmenter.network import Segmenter

INPUTS, OUTPUTS = ["fine", "half", "noise", "span"], ["objects", "others"]


def export(network: Segmenter, path: Path) -> None:
    """Write it for one crop at a time, of any size that is a multiple of 32."""
    network = copy.deepcopy(network).cpu().eval()
    fine, half = torch.zeros(1, 2, 64, 96, dtype=torch.uint8), torch.zeros(1, 6, 32, 48, dtype=torch.uint8)
    sizes = {name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in INPUTS[:3] + OUTPUTS}
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        # The newer exporter stores the paths of the source files in the model.
        torch.onnx.export(
            network,
            (fine, half, torch.ones(1, 4, 16, 24), torch.ones(1)),
            stream,  # type: ignore[arg-type]
            input_names=INPUTS,
            output_names=OUTPUTS,
            dynamic_axes=sizes,
            opset_version=17,
            dynamo=False,
        )
    # Protocol buffers may be joined, so the checksum of all else is the model's last field.
    checksum = onnx.ModelProto(doc_string=hashlib.sha256(stream.getvalue()).hexdigest())
    path.write_bytes(stream.getvalue() + checksum.SerializeToString())
