#!/usr/bin/env python3
"""Check that LIBLINEAR's predict reads exported models and gives descant's predictions.

It needs liblinear-train and liblinear-predict, from Debian's package liblinear-tools.
"""

import gzip
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import program

MODELS = [
    ("a9a", "a9a-test", "--loss logistic --l2 1"),
    ("heart_scale", "heart_scale", "--loss hinge --l2 1 --intercept"),
    ("heart_scale", "heart_scale", "--loss huber --l1 5 --intercept"),
    ("iris", "iris", "--loss logistic --l2 1 --intercept"),
    ("iris", "iris", "--loss squared-hinge --l1 1"),
    ("iris", "iris", "--loss multinomial --l1 1 --intercept"),
    ("heart_scale", "heart_scale", "--loss multinomial --l2 1"),
    ("heart_scale", "heart_scale", "--loss epsilon-insensitive --l2 1"),
]


def liblinear(tool: str, *arguments: str) -> None:
    subprocess.run([f"liblinear-{tool}", "-q", *arguments], check=True)


def check(train: str, test: str, flags: str) -> None:
    program.run("solve", train, *flags.split(), "--model", "model")
    program.run("export", "model", "--liblinear", "exported")
    program.run("predict", "model", test, "--output", "ours")
    liblinear("predict", test, "exported", "theirs")
    is_same = np.allclose(np.loadtxt("ours"), np.loadtxt("theirs"), rtol=0, atol=1e-9)
    program.expect(is_same, f"{train} {flags}: the same predictions")
    if "logistic" in flags:
        program.run("predict", "model", test, "--probabilities", "--output", "ours")
        liblinear("predict", "-b", "1", test, "exported", "theirs")
        ours, theirs = np.loadtxt("ours", ndmin=2), np.loadtxt("theirs", skiprows=1)
        is_same = np.allclose(ours, theirs[:, 1 : 1 + ours.shape[1]], atol=1e-5)
        program.expect(is_same, f"{train} {flags}: the same probabilities")


def check_accuracy() -> None:
    program.run("solve", "a9a", "--loss", "logistic", "--l2", 1, "--model", "model")
    ours = program.run("predict", "model", "a9a-test")["accuracy"]
    liblinear("train", "-s", "0", "-c", "1", "-e", "1e-8", "a9a", "trained")
    liblinear("predict", "a9a-test", "trained", "theirs")
    theirs = np.mean(np.loadtxt("theirs") == np.loadtxt("a9a-test", usecols=0))
    program.expect(abs(ours - theirs) < 2e-4, f"a9a: accuracy {ours:.5f}, and its own {theirs:.5f}")


def main() -> None:
    program.build()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in {name for model in MODELS for name in model[:2]}:
            path = next(program.DATA.glob(f"{name}.svm*"))
            content = path.read_bytes()
            Path(name).write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
        for model in MODELS:
            check(*model)
        check_accuracy()
        os.chdir(program.ROOT)


if __name__ == "__main__":
    main()
