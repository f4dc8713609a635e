"""An object detection model from Hugging Face, which says what is in the middle of a crop."""

import functools
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from stream_rpca.errors import SettingError
from stream_rpca.labels.votes import Crop, Vote, label_of_class, vote_on
from stream_rpca.settings.labels import DEFAULT_MODEL

DEFAULT_REVISION = "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b"
LEAST_SCORE = 0.1
"""Of the detections that are looked at."""

_RESNET_NAMES = {
    r"model\.conv1\.": "model.embedder.embedder.convolution.",
    r"model\.bn1\.": "model.embedder.embedder.normalization.",
    **{
        rf"model\.layer{stage + 1}\.(\d+)\.{old}\.": rf"model.encoder.stages.{stage}.layers.\1.{new}."
        for stage in range(4)
        for old, new in (
            *((f"conv{n + 1}", f"layer.{n}.convolution") for n in range(3)),
            *((f"bn{n + 1}", f"layer.{n}.normalization") for n in range(3)),
            (r"downsample\.0", "shortcut.convolution"),
            (r"downsample\.1", "shortcut.normalization"),
        )
    },
}
"""timm's names for a ResNet's weights, and those of transformers: so the default model needs no timm."""


class LabelModel:
    """It runs on a GPU if there is one. Only safetensors are loaded, and no code that comes with a model."""

    def __init__(self, name: str | Path) -> None:
        if missing := [each for each in ("transformers", "torch") if not importlib.util.find_spec(each)]:
            raise SettingError(f"--labels needs {missing[0]}. Run: pip install 'stream-rpca[labels]'")
        import torch

        try:
            self._processor, self._model = _load(name)
        except Exception as error:  # The libraries raise many kinds.
            raise _refusal(name, error) from None
        self._classes: dict[int, str] = self._model.config.id2label
        if not any(map(label_of_class, self._classes.values())):
            raise SettingError(
                f"{name} knows no kind of person, vehicle or animal. Choose another --label-model."
            )
        self._model.to(torch.accelerator.current_accelerator(check_available=True) or "cpu")

    def __call__(self, crop: Crop, threads: int = 1) -> Vote:
        import torch

        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        try:
            return self._vote(crop)
        finally:
            torch.set_num_threads(before)

    def _vote(self, crop: Crop) -> Vote:
        import torch

        side = len(crop.image)
        pixels = self._processor(images=np.ascontiguousarray(crop.image[..., ::-1]), return_tensors="pt")
        with torch.inference_mode():
            outputs = self._model(**pixels.to(self._model.device))
        (found,) = self._processor.post_process_object_detection(outputs, LEAST_SCORE, [(side, side)])
        names = [self._classes[each] for each in found["labels"].tolist()]
        return vote_on(crop, zip(names, found["scores"].tolist(), found["boxes"].tolist(), strict=True))


load_model = functools.cache(LabelModel)


def _load(name: str | Path) -> tuple[Any, Any]:
    import huggingface_hub
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    huggingface_hub.logging.set_verbosity_error()
    common: dict[str, Any] = {"trust_remote_code": False}
    if name == DEFAULT_MODEL:
        cached = huggingface_hub.try_to_load_from_cache(
            str(name), "model.safetensors", revision=DEFAULT_REVISION
        )
        common |= {"revision": DEFAULT_REVISION, "local_files_only": isinstance(cached, str)}
    processor = transformers.AutoImageProcessor.from_pretrained(name, **common)
    if processor.size.get("shortest_edge"):  # It takes any size, and a crop's own is the fastest.
        processor.do_resize = False
    config, names = transformers.AutoConfig.from_pretrained(name, **common), None
    backbone = getattr(config, "backbone_config", None)
    if getattr(backbone, "backbone", None) == "resnet50" and not getattr(backbone, "output_stride", None):
        config.backbone_config = transformers.AutoConfig.for_model(
            "resnet", out_indices=list(config.backbone_config.out_indices)
        )
        names = _RESNET_NAMES
    model, report = transformers.AutoModelForObjectDetection.from_pretrained(
        name, config=config, use_safetensors=True, key_mapping=names, output_loading_info=True, **common
    )
    if report["missing_keys"]:  # They would be left random.
        raise ValueError(f"its file lacks weights, such as {min(report['missing_keys'])}")
    return processor, model.eval()


def _refusal(name: str | Path, error: Exception) -> SettingError:
    reason = " ".join(str(error).split()).partition(". ")[0][:200].rstrip(".")
    remedy = "Give --label-model the name or the folder of an object detection model with safetensors."
    if isinstance(error, ImportError):
        remedy = "Install that library, or choose another --label-model."
    elif isinstance(error, OSError) and not isinstance(name, Path):
        remedy = "Check its name, and run once online to download it, or give --label-model a folder."
    return SettingError(f"The label model {name} can't be loaded ({reason}). {remedy}")
