"""Fetches OpenAI's Whisper base from Hugging Face, and converts it for faster-whisper.

CTranslate2's own converter would need PyTorch and transformers, only to rename the weights.
"""

import hashlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

REPOSITORY = "openai/whisper-base"
MODEL_SHA256 = "905e5bf8336bcc625ba4e33498d675a4b935504118c594d868c36e91a60c1a57"  # Once converted.
LAYERS, HEADS = 6, 8


def fetch(folder: Path) -> None:
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    spec = _converted(load_file(hf_hub_download(REPOSITORY, "model.safetensors")))
    settings = json.loads(Path(hf_hub_download(REPOSITORY, "generation_config.json")).read_bytes())
    spec.config.suppress_ids = settings["suppress_tokens"]
    spec.config.suppress_ids_begin = settings["begin_suppress_tokens"]
    spec.config.alignment_heads = settings["alignment_heads"]
    spec.config.lang_ids = sorted(settings["lang_to_id"].values())
    folder.mkdir(exist_ok=True)
    tokens = shutil.copyfile(hf_hub_download(REPOSITORY, "tokenizer.json"), folder / "tokenizer.json")
    numbers = Tokenizer.from_file(str(tokens)).get_vocab()
    spec.register_vocabulary(sorted(numbers, key=numbers.get))
    spec.validate()
    spec.optimize("float16")
    spec.save(str(folder))
    if hashlib.sha256((folder / "model.bin").read_bytes()).hexdigest() != MODEL_SHA256:
        (folder / "model.bin").unlink()
        sys.exit("the recogniser's model is not the expected one")


def _converted(weights: dict[str, Any]) -> Any:
    from ctranslate2.specs import WhisperSpec

    def linear(part: Any, *names: str) -> None:
        """Several are joined into one. The keys of attention have no bias."""
        part.weight = np.concatenate([weights[f"{name}.weight"] for name in names])
        none = np.zeros(len(part.weight) // len(names), np.float32)
        part.bias = np.concatenate([weights.get(f"{name}.bias", none) for name in names])

    def norm(part: Any, name: str) -> None:
        part.gamma, part.beta = weights[f"{name}.weight"], weights[f"{name}.bias"]

    def attention(part: Any, name: str, *groups: str) -> None:
        norm(part.layer_norm, f"{name}_layer_norm")
        for joined, group in zip(part.linear, (*groups, "out"), strict=True):
            linear(joined, *(f"{name}.{each}_proj" for each in group.split()))

    spec = WhisperSpec(LAYERS, HEADS, LAYERS, HEADS)
    linear(spec.encoder.conv1, "model.encoder.conv1")
    linear(spec.encoder.conv2, "model.encoder.conv2")
    spec.decoder.embeddings.weight = weights["model.decoder.embed_tokens.weight"]
    spec.decoder.projection.weight = spec.decoder.embeddings.weight
    for half, name in (spec.encoder, "model.encoder"), (spec.decoder, "model.decoder"):
        half.position_encodings.encodings = weights[f"{name}.embed_positions.weight"]
        norm(half.layer_norm, f"{name}.layer_norm")
        for number, layer in enumerate(half.layer):
            prefix = f"{name}.layers.{number}"
            attention(layer.self_attention, f"{prefix}.self_attn", "q k v")
            if half is spec.decoder:
                attention(layer.attention, f"{prefix}.encoder_attn", "q", "k v")
            norm(layer.ffn.layer_norm, f"{prefix}.final_layer_norm")
            linear(layer.ffn.linear_0, f"{prefix}.fc1")
            linear(layer.ffn.linear_1, f"{prefix}.fc2")
    return spec
