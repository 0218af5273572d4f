"""The manual's page, the product, and a verifier that knows only the page, all agree."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from made_seals import FS, NAMES, counts
from plain_verifier import differences

from ecgtrust import Sealer
from ecgtrust.integrity.seal.comparison import Comparison
from ecgtrust.integrity.seal.counts import digest, encode
from ecgtrust.integrity.seal.header import Header
from ecgtrust.integrity.seal.keys import Trust, load_trust
from ecgtrust.integrity.seal.lines import Seal, SealWriter
from ecgtrust.io.signals import Contents, Signal, from_values

PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "seals.md").read_text("utf-8")
VECTOR = re.search(r"```\n(ecgtrust seal 1\n\{\"key.*?)```", PAGE, re.DOTALL)[1]
KEY = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PUBLIC = KEY.public_key().public_bytes_raw()
ROWS = re.findall(r"\| `(II|PPG)` \| ([^|]+) \| `([0-9a-f ]+)` \|", PAGE)
SAMPLES = {name: json.loads(f"[{values.replace('gap', 'NaN')}]") for name, values, _ in ROWS}


def test_the_plain_verifier_accepts_the_manuals_vector_and_no_other_text():
    assert differences(VECTOR, PUBLIC, SAMPLES) == []
    assert differences(VECTOR, PUBLIC, SAMPLES | {"PPG": [1.5, 0.1]}) == [("PPG", 0)]
    with pytest.raises(InvalidSignature):
        differences(VECTOR.replace("S-17", "S-18"), PUBLIC, SAMPLES)


def test_the_product_writes_the_manuals_vector():
    header, writer = Header.from_json(VECTOR.splitlines()[1].encode()), SealWriter(KEY)
    two, ppg = (encode(np.array(SAMPLES[c.name], float), c)[0] for c in header.channels)
    assert [bytes.fromhex(row[2]) for row in ROWS] == [two.tobytes(), ppg.tobytes()]
    text = writer.begin(header) + writer.block([digest(two[:4]), digest(ppg)]) + writer.sign()
    assert text + writer.block([digest(two[4:]), b""]) + writer.end([5, 2]) == VECTOR


def test_the_product_reads_the_manuals_vector():
    seal = Seal(Trust(((PUBLIC, "vector"),)))
    for byte in VECTOR.encode():
        seal.add(bytes([byte]))
    signals = [
        Signal(c.name, c.fs, c.unit, len(SAMPLES[c.name]), from_values(np.array(SAMPLES[c.name])))
        for c in seal.finish().channels
    ]
    remarks = Comparison(seal, Contents("array", signals)).remarks
    assert remarks.result(seal.header, seal.signer).status == "passed"


def test_the_plain_verifier_accepts_what_the_product_seals(site, sealed):
    ((key, _),) = load_trust(site.pub).keys
    samples = dict(zip(NAMES, sealed.counts.T / 200, strict=True))
    assert differences(sealed.seal.read_text(), key, samples) == []
    samples["V1"][5 * FS] += 0.005
    assert differences(sealed.seal.read_text(), key, samples) == [("V1", 2)]

    ecg, ppg = counts(25, 1)[:, 0], np.random.default_rng(0).normal(size=25 * 64)
    sealer = Sealer(site.key, FS, resolution=1, ppg_fs=64)
    text = sealer.push(ecg, ppg=ppg) + sealer.close()
    assert differences(text, key, {"ECG": ecg, "PPG": ppg}) == []
